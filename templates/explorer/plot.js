// One of the server's plots, drawn by Plotly, with the way between its values and its pixels.
import { element } from "./dom.js";

const MARGIN = { l: 54, r: 16, t: 10, b: 42 };
const INK = "#4a5560";
const STYLES = {
  line: { mode: "lines", line: { width: 1.6 } },
  dashed: { mode: "lines", line: { width: 1.6, dash: "dash" } },
  dots: { mode: "markers", marker: { size: 5 } },
  stems: { mode: "markers", marker: { size: 4.5 } },
  "line-dots": { mode: "lines+markers" },
  circles: { mode: "markers", marker: { size: 8, symbol: "circle-open" } },
  crosses: { mode: "markers", marker: { size: 8, symbol: "x-thin-open" } },
  limit: { mode: "lines", line: { width: 2 }, hoverinfo: "skip" },
  guide: { mode: "lines", line: { width: 1 }, hoverinfo: "skip" },
};

function traces(series) {
  const style = STYLES[series.style];
  const trace = {
    ...style,
    x: series.x,
    y: series.y,
    name: series.label,
    line: { ...style.line, color: series.colour },
    marker: { ...style.marker, color: series.colour },
  };
  if (!series.stems) return [trace];
  const [x, y] = series.stems;
  return [{ ...STYLES.guide, x, y, line: { width: 1, color: series.colour } }, trace];
}

// `held` is a range in Plotly's own terms, which on a logarithmic axis are powers of ten.
function axis(label, range, held, isLog) {
  return {
    title: { text: label, standoff: 6 },
    type: isLog ? "log" : "linear",
    range: held ? [...held] : range?.map((end) => (isLog ? Math.log10(end) : end)),
    autorange: !held && !range,
    gridcolor: "#e6eaee",
    linecolor: "#c3cad2",
    zeroline: false,
  };
}

// The title and the legend are the page's own text, which wraps where Plotly's would overlap or be cut.
function caption({ title, series }) {
  const keys = new Map(series.filter((one) => one.label && one.style !== "guide").map((one) => [one.label, one]));
  const key = ({ label, style, colour }) => element("span", {}, element("i", { class: `key ${style}`, style: `color: ${colour}` }), label);
  return [element("b", {}, title), ...[...keys.values()].map(key)];
}

export class PlotView {
  plot = null;
  isFrozen = false; // while a handle is held, the axes must not move under it
  onMoved = () => {};
  #subject = null;
  #zoom = null;

  constructor(figure) {
    this.figure = figure;
    this.canvas = element("div", { class: "canvas", role: "img" });
    this.frame = element("div", { class: "plot" }, this.canvas);
    figure.append(element("div", { class: "caption" }), this.frame);
    new ResizeObserver(() => this.redraw()).observe(this.frame);
  }

  // A zoom lasts for as long as the same plot of the same node is shown.
  draw(plot, node) {
    const subject = plot && `${node} ${plot.key || plot.title} ${plot.x_label} ${plot.log_x}`;
    if (subject !== this.#subject) this.#zoom = null;
    [this.plot, this.#subject, this.figure.hidden] = [plot, subject, !plot];
    if (plot) this.figure.firstChild.replaceChildren(...caption(plot));
    this.redraw();
  }

  redraw() {
    const { plot, canvas, frame } = this;
    if (!plot) return;
    const isNew = !canvas.layout;
    const held = this.isFrozen && !isNew ? this.#ranges() : this.#zoom;
    canvas.setAttribute("aria-label", `${plot.title}: ${plot.y_label} against ${plot.x_label}`);
    const layout = {
      width: frame.clientWidth,
      height: frame.clientHeight,
      margin: { ...MARGIN, autoexpand: false },
      font: { family: getComputedStyle(frame).fontFamily, size: 11.5, color: INK },
      showlegend: false,
      datarevision: performance.now(), // or else Plotly does not write an automatic range back into the layout
      xaxis: { ...axis(plot.x_label, plot.x_range, held?.x, plot.log_x), constrain: "domain" },
      yaxis: { ...axis(plot.y_label, plot.y_range, held?.y), scaleanchor: plot.square ? "x" : undefined },
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    };
    Plotly.react(canvas, plot.series.flatMap(traces), layout, { displayModeBar: false, showTips: false, doubleClick: false });
    if (isNew) {
      canvas.on("plotly_relayout", () => {
        this.#zoom = this.#ranges();
        this.onMoved();
      });
      canvas.on("plotly_doubleclick", () => this.#zoomOut());
    }
    this.onMoved();
  }

  #ranges() {
    return { x: [...this.canvas.layout.xaxis.range], y: [...this.canvas.layout.yaxis.range] };
  }

  #zoomOut() {
    this.#zoom = null;
    Plotly.purge(this.canvas);
    this.redraw();
  }

  get area() {
    const { clientWidth, clientHeight } = this.frame;
    return { left: MARGIN.l, top: MARGIN.t, width: clientWidth - MARGIN.l - MARGIN.r, height: clientHeight - MARGIN.t - MARGIN.b };
  }

  // The visible range of "x" or "y", and how much of a linear axis one pixel is.
  range(name) {
    const isLog = name === "x" && this.plot.log_x;
    const [low, high] = this.canvas.layout[`${name}axis`].range.map((end) => (isLog ? 10 ** end : end));
    return { low, high, perPixel: (high - low) / this.area[name === "x" ? "width" : "height"] };
  }

  pixel(name, value) {
    const { low, high, perPixel } = this.range(name);
    if (name === "y") return MARGIN.t + (high - value) / perPixel;
    return MARGIN.l + (this.plot.log_x ? (this.area.width * Math.log(value / low)) / Math.log(high / low) : (value - low) / perPixel);
  }

  // The x that lies under a pixel.
  valueAt(pixel) {
    const { low, high } = this.range("x");
    const share = (pixel - MARGIN.l) / this.area.width;
    return this.plot.log_x ? low * (high / low) ** share : low + (high - low) * share;
  }
}
