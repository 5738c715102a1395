// Starts each part of the page.

import { get } from "./api.js";
import { byId } from "./dom.js";
import { draft } from "./draft.js";
import { startAxes } from "./form/axes.js";
import { offerChoices, startControls } from "./form/controls.js";
import { offerExamples } from "./form/examples.js";
import { offerSchemes } from "./form/scheme.js";
import { startTables } from "./form/tables.js";
import { offerRivals, startComparison } from "./results/comparison.js";
import { startRuns } from "./results/run.js";
import { startAddress } from "./sharing/address.js";
import { startSharing } from "./sharing/dialog.js";
import { startChecking } from "./verdict/checking.js";

const FIRST_PROBLEM = {
  equation: "u_t + u*u_x = nu*u_xx",
  parameters: { nu: 0.02 },
  initial: "sin(2*pi*x)",
  boundary: "u = 0",
  grid: { x: { start: 0, end: 1 } },
  time: { end: 0.5 },
};

let menus = null;

/** Called at each answer from the service, so that the menus also fill after a late key or an outage. */
function fillMenus() {
  menus ??= Promise.all([
    get("web/choices.json").then(offerChoices),
    get("v1/examples").then(({ examples }) => offerExamples(examples)),
    get("v1/schemes").then(({ schemes }) => {
      offerSchemes(schemes);
      offerRivals(schemes);
    }),
  ]).catch(() => (menus = null));
}

startAxes();
startControls();
startTables();
startChecking(fillMenus);
startRuns();
startComparison();
startSharing();
draft.watch(() => (byId("notice").textContent = ""));
startAddress(FIRST_PROBLEM);
fillMenus();
