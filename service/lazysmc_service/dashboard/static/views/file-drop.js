// Files that are dropped on a page.

/** The whole window takes them, since a near miss would make the browser leave the page. `zone` lights up meanwhile. */
export function onFileDrop(zone, take, signal) {
  function listener(event) {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    zone.classList.toggle("over", event.type === "dragover");
    if (event.type === "drop") take(event.dataTransfer.files);
  }
  for (const type of ["dragover", "dragleave", "drop"]) addEventListener(type, listener, { signal });
}
