// What all the plots share: colours, layout, and safe text.

export const INK = "#1b2230";
const NORMAL_COLOUR = "#a9b3c1";
export const SCORED_COLOUR = "#0b62a8";
// Pale, so that anomalies still stand out among the normal rows.
const REGIME_COLOURS = [NORMAL_COLOUR, "#6fb7b0", "#8fa2e0", "#a9bd72", "#c2a98f", "#74c3e8"];
export const regimeColour = (regime = 1) => REGIME_COLOURS[(regime - 1) % REGIME_COLOURS.length];
// Darker is worse, so the order survives every kind of colour blindness, and a grey print.
export const SCORE_RAMP = ["#f6a623", "#e2622b", "#b02a5b", "#4a1268"];

// Fixed, because Plotly finds a margin by drawing every point twice.
export const PLOT_MARGIN = { l: 58, r: 8, t: 8, b: 42 };

export const PLOT_CONFIG = {
  displayModeBar: false,
  responsive: true,
  showTips: false,
  doubleClick: "reset",
};

/** Plotly reads tags, entities and %{templates} in any text. It shows numeric entities as they are. */
export const plain = (text) =>
  text.replace(/[&<>%$]/g, (character) => `&#${character.charCodeAt(0)};`);

export function plotLayout(xaxis, yaxis) {
  const axis = ({ title, ...own }) => ({
    title: { text: title, standoff: 8, font: { size: 12, color: INK } },
    gridcolor: "#eceef2",
    zeroline: false,
    ticklabelstandoff: 3,
    automargin: false,
    ...own,
  });
  return {
    xaxis: axis(xaxis),
    yaxis: axis(yaxis),
    margin: PLOT_MARGIN,
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: "#586273" },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    showlegend: false,
    // On a touch screen, a drag over a plot must still scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
  };
}
