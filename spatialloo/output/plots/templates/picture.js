// Draws areas on a canvas, and finds the one under a point. It knows nothing of the page around it.

function unpack(text, Type) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new Type(bytes.buffer);
}

function format(value, digits, fewest = digits) {
  if (Number.isNaN(value)) return "no value";
  const size = Math.abs(value);
  const plain = size === 0 || (size >= 1e-4 && size < 1e15);
  const places = size >= 10 ** digits ? { maximumFractionDigits: 0 } : { minimumSignificantDigits: size ? fewest : 1, maximumSignificantDigits: digits };
  const text = size === Infinity ? "∞" : plain ? size.toLocaleString("en", places) : size.toExponential(digits - 1);
  return (value < 0 ? "−" : "") + text;
}

class Picture {
  constructor(canvas, cursor, shapes, count) {
    Object.assign(this, { canvas, cursor, count, isMap: Boolean(shapes), zoom: 1 });
    this.size = shapes ? shapes.size : [1000, 520];
    this.metres = shapes?.metres;
    this.places = shapes ? unpack(shapes.places, Float32Array) : new Float32Array(2 * count);
    this.centre = this.size.map((length) => length / 2);
    this.outlines = new Map();
    if (shapes) this.readOutlines(shapes);
  }

  readOutlines(shapes) {
    const corners = unpack(shapes.corners, Uint16Array);
    const lengths = unpack(shapes.lengths, Uint32Array);
    let at = 0;
    unpack(shapes.owners, Uint32Array).forEach((area, ring) => {
      if (!this.outlines.has(area)) this.outlines.set(area, { path: new Path2D(), box: [Infinity, Infinity, 0, 0] });
      const { path, box } = this.outlines.get(area);
      for (let corner = 0; corner < lengths[ring]; corner++, at += 2) {
        const x = corners[at], y = corners[at + 1];
        if (corner) path.lineTo(x, y);
        else path.moveTo(x, y);
        box.splice(0, 4, Math.min(box[0], x), Math.min(box[1], y), Math.max(box[2], x), Math.max(box[3], y));
      }
      path.closePath();
    });
  }

  // `layer` has values, classes, colours, and the areas in order with the most notable last.
  show(layer) {
    this.layer = layer;
    // Notable points go on top and larger, unless they are so many that they would hide all the rest.
    const { ranks, counts, classes, order } = layer;
    const peers = ranks.map((rank) => counts.reduce((sum, areas, group) => sum + areas * (ranks[group] === rank), 0));
    const raised = ranks.map((rank, group) => (peers[group] > 5000 ? 0 : rank / Math.max(...ranks, 1)));
    this.leastRadii = raised.map((share, group) => (share && peers[group] <= 40 ? 4 : 0.8 + 0.9 * share));
    const isRaised = (area) => raised[classes[area]] > 0;
    this.stack = [...order.filter((area) => !isRaised(area)).sort(), ...order.filter(isRaised)];
    if (!this.isMap) this.placeByValue();
    this.draw();
  }

  // Without geometry, rows run across and values up. Infinite and missing ones go just beyond the rest.
  placeByValue() {
    const levels = [...this.layer.values, ...this.layer.guides].filter(Number.isFinite);
    const low = levels.reduce((a, b) => Math.min(a, b), Infinity);
    const range = levels.reduce((a, b) => Math.max(a, b), -Infinity) - low || 1;
    this.heightOf = (value) => (value === Infinity ? 15 : Number.isFinite(value) ? 450 - (410 * (value - low)) / range : 475);
    const step = [1, 2, 5, 10].map((k) => k * 10 ** Math.floor(Math.log10(range / 6))).find((k) => k >= range / 6);
    this.ticks = Array.from({ length: 7 }, (_, k) => (Math.ceil(low / step) + k) * step).filter((k) => k <= low + range);
    this.layer.values.forEach((value, area) => this.places.set([130 + (850 * (area + 0.5)) / this.count, this.heightOf(value)], 2 * area));
  }

  // Zooms by `factor` and looks at `centre`, keeping the view within the picture.
  look(factor, centre = this.centre) {
    this.zoom = Math.min(Math.max(this.zoom * factor, 1), 128);
    this.centre = this.size.map((length, axis) => {
      const half = length / this.zoom / 2;
      return Math.min(Math.max(centre[axis], half), length - half);
    });
    this.draw();
  }

  toScreen(x, y) {
    return [(x - this.centre[0]) * this.unit + this.width / 2, (y - this.centre[1]) * this.unit + this.height / 2];
  }

  fromScreen(x, y) {
    return [(x - this.width / 2) / this.unit + this.centre[0], (y - this.height / 2) / this.unit + this.centre[1]];
  }

  placeOf(area) {
    return [this.places[2 * area], this.places[2 * area + 1]];
  }

  // In pixels, of an area that is drawn as a point.
  radiusOf(area) {
    return Math.max(this.radius, this.leastRadii[this.layer.classes[area]] ?? 0);
  }

  // A cleared context whose units are the picture's own.
  begin(canvas) {
    const density = Math.max(devicePixelRatio, 2); // at least 2, to print sharply
    canvas.width = this.width * density;
    canvas.height = this.height * density;
    const context = canvas.getContext("2d");
    context.scale(density, density);
    context.translate(...this.toScreen(0, 0));
    context.scale(this.unit, this.unit);
    context.lineJoin = "round";
    return context;
  }

  draw() {
    this.width = this.canvas.clientWidth || 600;
    this.height = Math.round(Math.min(Math.max((this.width * this.size[1]) / this.size[0], 240), 560));
    this.unit = this.zoom * Math.min(this.width / this.size[0], this.height / this.size[1]);
    this.radius = Math.min(Math.max(0.3 * this.zoom ** 0.7 * Math.sqrt((this.width * this.height) / this.count), 0.8), 5);
    const context = this.begin(this.canvas);
    if (!this.isMap) this.drawAxes(context);
    const { classes, colors } = this.layer;
    const [left, top] = this.fromScreen(-8, -8), [right, bottom] = this.fromScreen(this.width + 8, this.height + 8);
    const border = Math.min((7 * this.zoom) / Math.sqrt(this.count), 0.7);
    const hatching = this.hatching(context);
    context.strokeStyle = "#5f6b78";
    for (const area of this.stack) {
      const group = classes[area], outline = this.outlines.get(area);
      const x = this.places[2 * area], y = this.places[2 * area + 1];
      if (outline) {
        const { box, path } = outline;
        if (box[2] < left || box[0] > right || box[3] < top || box[1] > bottom) continue;
        context.fillStyle = group < 0 ? hatching : colors[group];
        context.fill(path);
        context.lineWidth = border / this.unit;
        if (border > 0.08) context.stroke(path);
      } else if (x >= left && x <= right && y >= top && y <= bottom) {
        this.drawPoint(context, x, y, this.radiusOf(area), colors[group]);
      }
    }
    if (this.metres) this.drawScaleBar(context);
  }

  drawScaleBar(context) {
    const most = (110 * this.metres) / this.unit, power = 10 ** Math.floor(Math.log10(most));
    const metres = power * ([5, 2].find((step) => step * power <= most) ?? 1);
    const length = (metres / this.metres) * this.unit;
    const label = metres >= 1000 ? `${format(metres / 1000, 1)} km` : `${format(metres, 1)} m`;
    context.translate(...this.fromScreen(8, this.height - 8));
    context.scale(1 / this.unit, 1 / this.unit);
    context.font = "12px system-ui, sans-serif";
    context.fillStyle = "#ffffffd0";
    context.fillRect(-4, -21, Math.max(length, context.measureText(label).width) + 8, 25);
    context.fillStyle = "#1d2733";
    context.fillRect(0, -3, length, 3);
    context.fillText(label, 0, -7);
  }

  drawPoint(context, x, y, pixels, color) {
    const r = (color ? pixels : Math.max(0.7 * pixels, 2)) / this.unit;
    context.lineWidth = (color ? 0.6 : 1) / this.unit;
    context.beginPath();
    if (color) {
      context.fillStyle = color;
      if (pixels < 1.5) return context.fillRect(x - 0.9 * r, y - 0.9 * r, 1.8 * r, 1.8 * r); // far quicker than a circle
      context.arc(x, y, r, 0, 2 * Math.PI);
      context.fill();
    } else {
      for (const side of [r, -r]) {
        context.moveTo(x - r, y - side);
        context.lineTo(x + r, y + side);
      }
    }
    if (!color || pixels >= 4) context.stroke();
  }

  hatching(context) {
    const tile = Object.assign(document.createElement("canvas"), { width: 6, height: 6 });
    const pen = tile.getContext("2d");
    pen.strokeStyle = "#7b8794";
    pen.stroke(new Path2D("M0 6L6 0"));
    const pattern = context.createPattern(tile, "repeat");
    pattern.setTransform(new DOMMatrix().scale(1 / this.unit));
    return pattern;
  }

  drawAxes(context) {
    const rule = (level, color) => {
      context.fillStyle = color;
      context.fillRect(125, this.heightOf(level), 860, 1 / this.unit);
    };
    context.font = `${12 / this.unit}px system-ui, sans-serif`;
    context.textBaseline = "middle";
    context.textAlign = "right";
    for (const level of this.ticks) {
      rule(level, "#e4e8ec");
      context.fillStyle = "#52606d";
      context.fillText(format(level, this.layer.digits, 1), 118, this.heightOf(level), 115);
    }
    context.textAlign = "center";
    context.fillText("Areas, in the order of the data", 555, 505);
    for (const level of this.layer.guides) rule(level, "#7b8794");
  }

  // The area at a point of the screen, or −1. It is the dot that is seen there, or else the nearest.
  areaAt(screenX, screenY) {
    const [x, y] = this.fromScreen(screenX, screenY);
    const context = this.cursor.getContext("2d");
    context.resetTransform();
    let found = -1, nearest = (12 / this.unit) ** 2, within = -1, seen = -1;
    for (const area of this.stack) {
      const outline = this.outlines.get(area);
      if (outline) {
        const { box, path } = outline;
        if (x >= box[0] && x <= box[2] && y >= box[1] && y <= box[3] && context.isPointInPath(path, x, y)) within = area;
      } else {
        const distance = (this.places[2 * area] - x) ** 2 + (this.places[2 * area + 1] - y) ** 2;
        if (distance <= nearest) [found, nearest] = [area, distance];
        if (distance <= ((this.radiusOf(area) + 0.3) / this.unit) ** 2) seen = area;
      }
    }
    return [seen, found, within].find((area) => area >= 0) ?? -1;
  }

  // Outlines `areas`, and more lightly the `others`.
  highlight(areas, others) {
    const context = this.begin(this.cursor);
    const ring = (Math.max(this.radius, 4) + 3) / this.unit;
    for (const [group, ink, width] of [[others, "#24629f", 1.5], [areas, "#1d2733", 2]]) {
      for (const area of group) {
        let path = this.outlines.get(area)?.path;
        if (!path) {
          path = new Path2D();
          path.arc(...this.placeOf(area), ring, 0, 2 * Math.PI);
        }
        for (const [color, pixels] of [["#fff", width + 2.5], [ink, width]]) {
          Object.assign(context, { strokeStyle: color, lineWidth: pixels / this.unit });
          context.stroke(path);
        }
      }
    }
  }
}
