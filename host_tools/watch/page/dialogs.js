// Nothing is changed in one step: a change is read back, and waits for a confirmation.

import { byId, fill, make } from "./dom.js";
import { Refusal, ask } from "./host.js";

const ANSWER_MS = 90000;
const ARMING_MS = 600; // so that a double click or a held key cannot confirm
const MODES = {
  off: "The edge stops writing the MVs. They stay where they are, unless the PLC takes them over.",
  advise: "The edge plans moves and shows them, but writes no MV.",
  control: "The edge writes the MVs every cycle, starting from where they stand.",
};
const dialog = document.querySelector("dialog");
const [proceed, cancel] = [byId("proceed"), byId("cancel")];
let arming;

cancel.onclick = () => dialog.close();
// While a request is under way, its outcome must be seen.
dialog.oncancel = (event) => cancel.disabled && event.preventDefault();

export function askForMode(index, edge, mode) {
  const act = () => ask(`/${index}/mode`, ANSWER_MS, { mode });
  confirm(`Switch ${edge.name} to ${mode}?`, [make("p", "", MODES[mode])], act);
}

export function askForSettings(index, edge, signal) {
  const inputs = signal.settings.map(({ key, text, from_plc }) =>
    Object.assign(make("input"), { name: key, defaultValue: text, disabled: from_plc, autocomplete: "off" }),
  );
  const labels = signal.settings.map(({ label, unit, from_plc }, at) =>
    make(
      "label",
      "",
      make("span", "", label),
      inputs[at],
      make("small", "", from_plc ? "set in the PLC" : unit),
    ),
  );
  const within = signal.ends ? `Within ${signal.ends.join(" to ")}. ` : "";
  const hint = make("p", "hint", within + (signal.kind === "cv" ? "An empty field means none." : ""));
  step(`${signal.name} on ${edge.name}`, [...labels, hint], "Review", async () => {
    const edited = inputs.filter((input) => input.value !== input.defaultValue);
    if (!edited.length) throw new Refusal("Nothing has been changed.");
    const change = {
      signal: signal.name,
      typed: Object.fromEntries(edited.map((it) => [it.name, it.value])),
    };
    const { lines, before } = await ask(`/${index}/preview`, ANSWER_MS, change);
    const act = () => ask(`/${index}/set`, ANSWER_MS, { ...change, before });
    confirm(`Change ${signal.name} on ${edge.name}?`, lines.flatMap(readBack), act);
  });
}

function readBack({ label, before, after, caution }) {
  const line = make("p", "change", make("span", "", label), `${before} → `, make("b", "", after));
  return caution ? [line, make("p", "caution", caution)] : [line];
}

function confirm(question, particulars, act) {
  step(question, particulars, "Confirm", async () => {
    const { notes } = await act();
    if (!notes.length) return dialog.close();
    step(
      "Done, with a warning",
      notes.map((note) => make("p", "caution", note)),
      "Close",
      () => dialog.close(),
    );
  });
  proceed.disabled = true;
  arming = setTimeout(() => (proceed.disabled = false), ARMING_MS);
  cancel.focus();
}

function step(question, particulars, label, act) {
  clearTimeout(arming);
  fill(byId("question"), question);
  byId("particulars").replaceChildren(...particulars);
  fill(byId("refusal"));
  fill(proceed, label);
  proceed.disabled = cancel.disabled = false;
  dialog.firstElementChild.onsubmit = async (event) => {
    event.preventDefault();
    proceed.disabled = cancel.disabled = true;
    try {
      await act();
    } catch (error) {
      const unanswered = "No answer came, so a change may or may not have been made. Check the audit trail.";
      fill(byId("refusal"), error instanceof Refusal ? error.message : unanswered);
      proceed.disabled = cancel.disabled = false;
      if (!dialog.open) dialog.showModal();
    }
  };
  if (!dialog.open) dialog.showModal();
}
