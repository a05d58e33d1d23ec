"""The texts of a page that fall short of WCAG's contrast of 4.5 to 1."""

_FAINT_TEXTS = """(body) => {
    const canvas = new OffscreenCanvas(1, 1).getContext("2d", {willReadFrequently: true});
    function luminance(layers) {
        for (const colour of ["white", ...layers]) {
            canvas.fillStyle = colour;
            canvas.fillRect(0, 0, 1, 1);
        }
        const [r, g, b] = [...canvas.getImageData(0, 0, 1, 1).data].map((byte) =>
            byte <= 10 ? byte / 3294 : ((byte / 255 + 0.055) / 1.055) ** 2.4);
        return 0.2126 * r + 0.7152 * g + 0.0722 * b;
    }
    const grounds = (node) =>
        node ? [...grounds(node.parentElement), getComputedStyle(node).backgroundColor] : [];
    const hasText = (node) => [...node.childNodes].some((child) => child.nodeValue?.trim());
    return [...body.querySelectorAll(":not(svg *)")]
        .filter((node) => hasText(node) && node.checkVisibility())
        .filter((node) => {
            const [behind, ink] = [grounds(node), getComputedStyle(node).color];
            const pair = [behind, [...behind, ink]].map((layers) => luminance(layers) + 0.05);
            return Math.max(...pair) / Math.min(...pair) < 4.5;
        })
        .map((node) => `${node.tagName}.${node.className}: ${node.textContent.slice(0, 30)}`);
}"""


def faint_texts(page):
    """It sees backgrounds in CSS, and so passes over the texts in SVG."""
    return page.locator("body").evaluate(_FAINT_TEXTS)
