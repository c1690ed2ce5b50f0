// Drawing on the road in metres. x runs to the right, and y, to the driver's left, runs up.

const ZONE_OUTLINE = range(72).map((i) => {
  const angle = (i * Math.PI) / 36;
  return [Math.cbrt(Math.cos(angle)), Math.cbrt(Math.sin(angle))]; // p^6 + q^6 = 1
});
const FONT = getComputedStyle(document.body).fontFamily;
const DASHED = [7, 5];
const lineColour = (kind) => ({ hv: colours["hv-line"], cav: colours.cav })[kind] ?? colours.muted;

class Painter {
  /** `left` and `top` are the metres at the canvas's corner, and `scale` is pixels a metre. */
  constructor(context, left, top, scale) {
    Object.assign(this, { context, left, top, scale, labels: [] });
  }

  pixel(x, y) {
    return [(x - this.left) * this.scale, (this.top - y) * this.scale];
  }

  /** Fill and stroke what `trace` outlines, in pixels around a pose. */
  shape(pose, { fill, stroke, width = 1, dash = [] }, trace) {
    const { context } = this;
    context.save();
    context.translate(...this.pixel(pose.x, pose.y));
    context.rotate(-(pose.heading ?? 0));
    context.beginPath();
    trace(context, this.scale);
    Object.assign(context, { fillStyle: fill, strokeStyle: stroke, lineWidth: width });
    context.setLineDash(dash);
    if (fill) context.fill();
    if (stroke) context.stroke();
    context.restore();
  }

  line(points, style) {
    const [x, y] = points[0];
    this.shape({ x, y }, style, (c, s) => points.forEach((p) => c.lineTo((p[0] - x) * s, (y - p[1]) * s)));
  }

  box(pose, length, width, style, corner = 0) {
    this.shape(pose, style, (c, s) =>
      c.roundRect((-length / 2) * s, (-width / 2) * s, length * s, width * s, corner * s));
  }

  /** A diamond stands for a CAV, and a disc for a human. */
  marker(pose, kind, radius, style) {
    this.shape({ x: pose.x, y: pose.y }, style, (c) => {
      if (kind === "hv") c.arc(0, 0, radius, 0, 2 * Math.PI);
      else for (const [p, q] of [[1, 0], [0, 1], [-1, 0], [0, -1]]) c.lineTo(1.25 * radius * p, 1.25 * radius * q);
      c.closePath();
    });
  }

  zone(pose, along, across, kind, entered) {
    const colour = entered ? colours.alarm : lineColour(kind);
    const style = entered
      ? { fill: `${colour}30`, stroke: colour, width: 2.5 }
      : { fill: `${colours[kind] ?? colour}12`, stroke: `${colour}70` };
    this.shape(pose, style, (c, s) => {
      for (const [p, q] of ZONE_OUTLINE) c.lineTo(p * along * s, q * across * s);
      c.closePath();
    });
  }

  /** A body to scale. One that is only imagined is pale, with a dashed edge. */
  body(pose, { kind, length, width }, imagined) {
    const colour = colours[kind];
    const style = imagined
      ? { fill: `${colour}55`, stroke: lineColour(kind), width: 1.5, dash: [4, 3] }
      : { fill: colour, stroke: "#fff" };
    if (imagined) this.box(pose, length, width, { fill: "#ffffffd0" }, 0.35);
    this.box(pose, length, width, style, 0.35);
    this.shape(pose, { fill: "#ffffff80" }, (c, s) =>
      c.roundRect((length / 2 - 1.05) * s, -0.38 * width * s, 0.45 * s, 0.76 * width * s, 0.15 * s));
    const centre = kind === "hv" || imagined ? colours.ink : "#fff";
    this.marker(pose, kind, clamp(0.2 * this.scale, 1.5, 3.5), { fill: centre });
  }

  /** Something that stays put: dark, with slanted stripes. */
  obstacle(pose, { length, width }) {
    this.box(pose, length, width, { fill: colours.muted });
    const slant = Math.min(1, length);
    for (let x = pose.x - length / 2; x + slant <= pose.x + length / 2 + 1e-6; x += 1.5) {
      this.line([[x, pose.y - width / 2], [x + slant, pose.y + width / 2]], { stroke: "#ffffffb0", width: 1.5 });
    }
  }

  outline(pose, { length, width }) {
    this.box(pose, length, width, { stroke: colours.muted, width: 1.2 }, 0.35);
  }

  /** What is left of a path after `from` steps, marked at each of `marks`. */
  path(path, from, kind, marks) {
    const steps = [from, ...range(path.x.length).filter((step) => step > from)];
    const stroke = lineColour(kind);
    const points = steps.map((step) => [between(path.x, step), between(path.y, step)]);
    this.line(points, { stroke, width: 1.8, dash: kind === "hv" ? DASHED : [] });
    for (const step of marks) this.marker(poseOn(path, step), kind, 3.4, { fill: "#fff", stroke, width: 1.5 });
  }

  /** A predicted body, grown on every side by the band. */
  band(pose, { length, width }, along, across) {
    const stroke = colours["hv-line"];
    this.box(pose, length + 2 * along, width + 2 * across, { fill: `${colours.hv}38`, stroke, dash: [2, 2] });
    this.box(pose, length, width, { fill: "#ffffffa0" });
  }

  /** Text that moves a line up (-1) or down (1) if it would cover an earlier label. */
  label(text, x, y, direction, style) {
    this.context.font = `12px ${FONT}`;
    const half = this.context.measureText(text).width / 2;
    const covers = this.labels.some((one) => Math.abs(one.x - x) < one.half + half && Math.abs(one.y - y) < 11);
    this.labels.push({ x, half, y: y + 13 * direction * covers });
    this.text(text, x, this.labels.at(-1).y, style);
  }

  text(text, x, y, { colour = colours.ink, bold = false, halo = colours.road } = {}) {
    const { context } = this;
    context.font = `${bold ? 700 : 400} 12px ${FONT}`;
    Object.assign(context, { textAlign: "center", textBaseline: "middle", lineJoin: "round" });
    Object.assign(context, { fillStyle: colour, strokeStyle: halo, lineWidth: 3 });
    context.strokeText(text, x, y);
    context.fillText(text, x, y);
  }
}
