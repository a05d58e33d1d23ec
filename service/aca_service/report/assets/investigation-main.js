// An investigation's saved page.

import { byId, fill } from "./dom.js";
import { investigationView } from "./investigation.js";

fill(byId("drawn"), investigationView(JSON.parse(byId("document")?.textContent ?? "")));
byId("preview")?.remove();
document.body.dataset.state = "drawn";
