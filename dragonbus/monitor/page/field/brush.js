// Draws in the table's metres, with lines and letters whose size is in pixels.

const CASING = "rgb(8 14 24 / 0.55)"; // lets a light line stand out on any floor
const LABEL_HEIGHT = 12; // pixels

export function polyline(points, closed = false) {
  const path = new Path2D();
  for (const [x, y] of points) path.lineTo(x, y);
  if (closed) path.closePath();
  return path;
}

export function disc(x, y, radius) {
  const path = new Path2D();
  path.arc(x, y, Math.abs(radius), 0, 2 * Math.PI);
  return path;
}

export class Brush {
  constructor(pen, { origin, scale }, font) {
    Object.assign(this, { pen, font: `700 ${LABEL_HEIGHT}px ${font}`, pixel: 1 / scale });
    pen.transform(scale, 0, 0, -scale, ...origin);
  }

  fill(path, colour) {
    this.pen.fillStyle = colour;
    this.pen.fill(path);
  }

  stroke(path, colour, width, dashes = []) {
    const { pen, pixel } = this;
    pen.setLineDash(dashes.map((length) => length * pixel));
    pen.strokeStyle = colour;
    pen.lineWidth = width * pixel;
    pen.stroke(path);
  }

  cased(path, colour, width, dashes) {
    this.stroke(path, CASING, width + 2, dashes);
    this.stroke(path, colour, width, dashes);
  }

  /** Runs `draw` with the origin at a pose. */
  at({ x, y, heading = 0 }, draw) {
    this.pen.save();
    this.pen.translate(x, y);
    this.pen.rotate(heading);
    draw();
    this.pen.restore();
  }

  /** An arrowhead of `size` pixels that marks a pose. */
  pointer(pose, colour, size) {
    const unit = size * this.pixel;
    const corners = [
      [1, 0],
      [-0.7, 0.7],
      [-0.3, 0],
      [-0.7, -0.7],
    ];
    const path = polyline(
      corners.map(([x, y]) => [x * unit, y * unit]),
      true,
    );
    this.at(pose, () => {
      this.stroke(path, CASING, 2.5);
      this.fill(path, colour);
    });
  }

  /** The width and the height of a label, in metres. */
  labelSize(text) {
    this.pen.font = this.font;
    return [this.pen.measureText(text).width * this.pixel, LABEL_HEIGHT * this.pixel];
  }

  /** Dark on a light `ground`, and white on any other. */
  label(text, x, y, ground) {
    const channels = [1, 3, 5].map((at) => parseInt(ground.slice(at, at + 2), 16));
    const light = 0.3 * channels[0] + 0.6 * channels[1] + 0.1 * channels[2] > 160;
    const { pen, pixel } = this;
    this.at({ x, y }, () => {
      pen.scale(pixel, -pixel);
      Object.assign(pen, {
        font: this.font,
        textAlign: "center",
        textBaseline: "middle",
      });
      Object.assign(pen, {
        strokeStyle: ground,
        fillStyle: light ? "#16202e" : "#fff",
        lineWidth: 3,
      });
      pen.strokeText(text, 0, 1);
      pen.fillText(text, 0, 1);
    });
  }
}
