// Where the nodes of a small graph go: as far apart on the page as they are in the graph.

const SWEEPS = 200;

function distances(count, edges) {
  const between = Array.from({ length: count }, (_, a) =>
    Array.from({ length: count }, (_, b) => (a === b ? 0 : Infinity)),
  );
  for (const [a, b] of edges) if (a !== b) between[a][b] = between[b][a] = 1;
  for (let via = 0; via < count; via++) {
    for (const row of between) {
      for (let to = 0; to < count; to++) row[to] = Math.min(row[to], row[via] + between[via][to]);
    }
  }
  return between;
}

/** Stress majorisation: each node in turn moves to where the others would have it. */
function relax(nodes, between) {
  const far = (from) => nodes.reduce((a, b) => (between[from][b] > between[from][a] ? b : a));
  const end = far(far(nodes[0]));
  const points = nodes.map((node, at) => ({
    node,
    x: between[end][node],
    y: Math.sin(at * 2.4) / 20,
  }));
  for (let sweep = 0; sweep < SWEEPS && points.length > 1; sweep++) {
    for (const point of points) {
      let [x, y, total] = [0, 0, 0];
      for (const other of points.filter((candidate) => candidate !== point)) {
        const wish = between[point.node][other.node];
        const stretch = wish / (Math.hypot(point.x - other.x, point.y - other.y) || 1e-6);
        x += (other.x + (point.x - other.x) * stretch) / wish ** 2;
        y += (other.y + (point.y - other.y) * stretch) / wish ** 2;
        total += 1 / wish ** 2;
      }
      Object.assign(point, { x: x / total, y: y / total });
    }
  }
  return points;
}

/** Turn points so that they lie flat, with the first one on the left, and start at 0, 0. */
function flatten(points) {
  const mean = (value) => points.reduce((sum, point) => sum + value(point), 0) / points.length;
  const [cx, cy] = [mean(({ x }) => x), mean(({ y }) => y)];
  const skew = mean(({ x, y }) => 2 * (x - cx) * (y - cy));
  const angle =
    Math.atan2(
      skew,
      mean(({ x, y }) => (x - cx) ** 2 - (y - cy) ** 2),
    ) / 2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  const side = (points[0].x - cx) * cos + (points[0].y - cy) * sin > 0 ? -1 : 1;
  const turned = points.map(({ node, x, y }) => ({
    node,
    x: side * (x * cos + y * sin),
    y: y * cos - x * sin,
  }));
  const [left, top] = ["x", "y"].map((axis) => Math.min(...turned.map((point) => point[axis])));
  return turned.map(({ node, x, y }) => ({ node, x: x - left, y: y - top }));
}

/** A point for each node, with edges about 1 long. Connected parts are set in rows, like words. */
export function place(count, edges) {
  const between = distances(count, edges);
  const placed = [];
  const parts = [];
  between.forEach((row, node) => {
    const nodes = [...row.keys()].filter((other) => row[other] < Infinity);
    if (nodes[0] === node) parts.push(flatten(relax(nodes, between)));
  });
  const extent = (points, axis) => Math.max(...points.map((point) => point[axis]));
  const width = Math.max(Math.sqrt(count) * 1.2, ...parts.map((part) => extent(part, "x")));
  let [left, top, bottom] = [0, 0, 0];
  for (const part of parts) {
    if (left && left + extent(part, "x") > width) [left, top] = [0, bottom + 1];
    for (const { node, x, y } of part) placed[node] = { x: left + x, y: top + y };
    left += extent(part, "x") + 1;
    bottom = Math.max(bottom, top + extent(part, "y"));
  }
  return placed;
}
