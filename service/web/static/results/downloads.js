// Saves a job's results. A plain link could not send the key, so each file is fetched first.

import { call } from "../api.js";
import { button, byId, element } from "../dom.js";
import { layOut } from "../json.js";

const FILES = [
  ["Table (CSV)", "csv", "fields?format=csv"],
  ["NumPy arrays (NPZ)", "npz", "fields?format=npz"],
  ["NetCDF", "nc", "fields?format=netcdf"],
  ["Fields (JSON)", "fields.json", "fields"],
  ["Picture (PNG)", "png", "plot?format=png"],
  ["Picture (SVG)", "svg", "plot?format=svg"],
  ["Animation (GIF)", "gif", "plot?format=gif"],
];

const menu = byId("downloads");
const summary = menu.querySelector("summary");

/** Takes null to withdraw the offer. */
export function offerDownloads(job) {
  menu.hidden = !job;
  if (!job) return;
  const entry = (text, extension, content) =>
    button(text, () => save(`gridstep-${job.id.slice(0, 8)}.${extension}`, content));
  byId("download-list").replaceChildren(
    ...FILES.map(([text, extension, path]) =>
      entry(text, extension, async () => (await call(`v1/jobs/${job.id}/${path}`)).blob()),
    ),
    entry("Problem file (JSON)", "json", () => new Blob([`${layOut(job.request)}\n`], { type: "application/json" })),
  );
}

async function save(name, content) {
  close();
  summary.textContent = "Fetching…";
  try {
    const address = URL.createObjectURL(await content());
    element("a", { href: address, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(address), 60_000);
  } catch (error) {
    byId("run-message").textContent = `The download failed. ${error.message}`;
  }
  summary.textContent = "Download";
}

function close() {
  menu.open = false;
  summary.focus();
}

menu.addEventListener("keydown", ({ key }) => key === "Escape" && close());
document.addEventListener("click", ({ target }) => menu.contains(target) || (menu.open = false));
