// Unpacking what packing.py embedded, and looking things up in a run.

async function unpackPage() {
  const zipped = Uint8Array.from(atob(byId("data").textContent), (c) => c.charCodeAt(0));
  const stream = new Blob([zipped]).stream().pipeThrough(new DecompressionStream("gzip"));
  const unpacked = await new Response(stream).json();
  unpacked.runs = unpacked.runs.map((run, i) => new Run(run, unpacked.runs.length > 1 && "AB"[i]));
  return unpacked;
}

function unpackSeries(packed) {
  let [slope, value] = [0, 0];
  return Float64Array.from(packed, (bend) => (value += slope += bend) / 1000);
}

/** The value between two samples, and the nearer end's beyond them. */
function between(series, at) {
  const index = clamp(Math.floor(at), 0, series.length - 1);
  const next = series[Math.min(index + 1, series.length - 1)];
  return series[index] + (next - series[index]) * clamp(at - index, 0, 1);
}

/** A path {x, y} with a point at every step, from one that was kept at every stride-th. */
function unpackPath([length, ...columns], stride) {
  const [x, y] = columns.map(unpackSeries).map((kept) =>
    Float64Array.from(range(length), (step) => {
      const index = Math.floor(step / stride);
      const gap = Math.min(stride, length - 1 - index * stride) || 1;
      return between(kept, index + (step - index * stride) / gap);
    }),
  );
  return { x, y };
}

/** Where a path is after some steps. The model drives along its heading, so the path gives it. */
function poseOn(path, at) {
  const i = clamp(Math.floor(at), 0, Math.max(path.x.length - 2, 0));
  const [dx, dy] = [path.x[i + 1] - path.x[i], path.y[i + 1] - path.y[i]];
  const heading = dx > 0.02 ? Math.atan2(dy, dx) : 0;
  return { x: between(path.x, at), y: between(path.y, at), heading };
}

function poseOf(vehicle, step) {
  const [x, y, heading] = [vehicle.x, vehicle.y, vehicle.heading].map((s) => between(s, step));
  return { x, y, heading };
}

/** A recorded vehicle may come after the run's start, and leave before its end. */
const onRoad = ({ onRoad: [first, last] }, step) => first <= Math.round(step) && Math.round(step) <= last;

class Run {
  #paths = { index: -1 };

  /** `letter` tells two compared runs apart, and is false for a single one. */
  constructor(data, letter) {
    Object.assign(this, data, { letter, duration: data.steps * data.dt });
    this.vehicles.forEach((vehicle, place) => {
      vehicle.place = place;
      for (const [key, packed] of Object.entries(vehicle.series)) vehicle[key] = unpackSeries(packed);
    });
    this.stages.forEach((stage, index) => Object.assign(stage, { index, humans: new Map(stage.humans) }));
    this.drivers = this.vehicles.filter((vehicle) => vehicle.kind !== "obstacle");
    this.byName = new Map(this.drivers.map((vehicle) => [vehicle.id, vehicle]));
  }

  /** The step at a time, with its fraction. */
  stepAt(time) {
    return clamp(Math.round((time / this.dt) * 1e6) / 1e6, 0, this.steps);
  }

  stageAt(time) {
    const step = this.stepAt(time);
    return this.stages.findLast((stage) => stage.first <= step);
  }

  /** The vehicle of this name. A compared run may have none, and then offers its own choice. */
  vehicle(name) {
    return this.byName.get(name) ?? this.vehicles[this.protagonist];
  }

  human(name) {
    const named = this.byName.get(name);
    return named?.kind === "hv" ? named : this.drivers.find((vehicle) => vehicle.kind === "hv");
  }

  /** Those of a kind, from the nearest to a vehicle to the furthest. */
  nearest(kind, to, step) {
    const here = poseOf(to, step);
    const far = (other) => Math.hypot(between(other.x, step) - here.x, between(other.y, step) - here.y);
    return this.drivers.filter((other) => other.kind === kind).sort((a, b) => far(a) - far(b));
  }

  /** A stage's paths ahead, as maps from a vehicle's place. The last stage asked for is kept. */
  pathsOf({ index }) {
    if (this.#paths.index !== index) {
      const { stride, stages } = this.ahead;
      const paths = (pairs) => new Map(pairs.map(([place, path]) => [place, unpackPath(path, stride)]));
      const games = (pairs) => new Map(pairs.map(([place, game]) => [place, paths(game)]));
      const { plans, predicted, bands, believed, modelled } = stages[index];
      this.#paths = {
        index,
        plans: paths(plans),
        predicted: paths(predicted),
        bands: paths(bands),
        believed: games(believed),
        modelled: games(modelled),
      };
    }
    return this.#paths;
  }

  /** The letter that marks this run's figures, if there are two runs. */
  tag() {
    return this.letter && html("span", { class: "tag" }, this.letter);
  }
}
