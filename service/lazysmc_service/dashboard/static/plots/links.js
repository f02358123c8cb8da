// The plots of a page whose axes line up: they share an extent, a left margin and a zoom.

const pages = new WeakMap(); // by the signal that ends the visit

export class Link {
  zoom = null;
  #members = new Map();

  /** The page's link of that name. */
  static named(name, signal) {
    if (!pages.has(signal)) pages.set(signal, new Map());
    const links = pages.get(signal);
    if (!links.has(name)) links.set(name, new Link());
    return links.get(name);
  }

  zoomTo(zoom) {
    this.zoom = zoom;
    for (const { redraw } of this.#members.values()) redraw();
  }

  /** Of a plot that is hidden, removed or now on another axis. */
  leave(canvas) {
    if (this.#members.delete(canvas)) this.zoomTo(this.zoom);
  }

  /** What `frameOf` asks of a plot's peers. Each of them is redrawn if this plot changes what they share. */
  peersOf(canvas, redraw) {
    if (!this.#members.has(canvas)) this.#members.set(canvas, { redraw, extent: [Infinity, -Infinity], margin: 0 });
    const own = this.#members.get(canvas);
    const shared = (part, join) => (value) => {
      const all = () => join([...this.#members.values()].map((member) => member[part]));
      const before = String(all());
      own[part] = value ?? own[part];
      if (String(all()) !== before) for (const member of this.#members.values()) if (member !== own) member.redraw();
      return all();
    };
    return {
      extent: shared("extent", (all) => [Math.min(...all.map(([low]) => low)), Math.max(...all.map(([, high]) => high))]),
      margin: shared("margin", (all) => Math.max(...all)),
    };
  }
}
