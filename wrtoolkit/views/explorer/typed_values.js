// The front end of typed_values.py.

const PREFIX = "wr-input-";

function render({model, el}) {
  let shown;
  el.classList.add("wr-typing");

  // Listening on the way down from the document comes before the slider's own handlers.
  function listen(event) {
    const readout = event.target;
    const panel = el.closest(".wr-panel");
    if (!readout.matches?.(".widget-readout") || !panel?.contains(readout)) return;
    if (event.type === "focusin") {
      shown = readout.textContent;
      getSelection().selectAllChildren(readout);
    } else if (event.type === "keydown") {
      if (event.key !== "Enter" && event.key !== "Escape") return;
      event.preventDefault();
      event.stopPropagation();
      if (event.key === "Escape") readout.textContent = shown;
      readout.blur();
    } else {
      event.stopPropagation();
      // A selection that stayed would make the next click place a caret, and digits would be inserted.
      if (readout.contains(getSelection().anchorNode)) getSelection().removeAllRanges();
      const text = readout.textContent;
      if (shown === undefined || text === shown) return;
      readout.textContent = shown;
      const slider = readout.closest(`[class*="${PREFIX}"]`);
      const name = [...slider.classList].find((word) => word.startsWith(PREFIX)).slice(PREFIX.length);
      model.send({name, text});
      shown = undefined;
    }
  }

  const types = ["focusin", "keydown", "blur", "focusout"];
  types.forEach((type) => document.addEventListener(type, listen, true));
  return () => types.forEach((type) => document.removeEventListener(type, listen, true));
}

export default {render};
