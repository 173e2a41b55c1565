// The page of one throw: its scene, its plots, and the slider that is their clock.
const COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#c1272d", "#22262b"];
const [BLUE, ORANGE, GREEN, , , RED, INK] = COLOURS;
const SLOWER = 4;
const { time, paths } = THROW;
const element = (id) => document.getElementById(id);
const vector = (point) => new LIB.Vector3(...point);
const known = (points) => points.filter((point) => point[0] !== null).map(vector);
const nearestRow = (t) => time.reduce((best, each, row) => (Math.abs(each - t) < Math.abs(time[best] - t) ? row : best), 0);

function buildScene() {
  const holder = element("scene");
  const renderer = new LIB.WebGLRenderer({ antialias: true, preserveDrawingBuffer: true });
  const scene = new LIB.Scene();
  const camera = new LIB.PerspectiveCamera(30, 1, 0.02, 50);
  const add = (object) => (scene.add(object), object);
  const solid = (shape, color) => add(new LIB.Mesh(shape, new LIB.MeshLambertMaterial({ color })));
  const sphere = (radius, color) => solid(new LIB.SphereGeometry(radius, 24, 16), color);
  const line = (color) => add(new LIB.Line(undefined, new LIB.LineBasicMaterial({ color })));
  const trace = (object, points) => {
    object.geometry.dispose();
    object.geometry = new LIB.BufferGeometry().setFromPoints(points);
  };
  holder.append(renderer.domElement);
  renderer.setPixelRatio(devicePixelRatio);
  scene.background = new LIB.Color("white");
  add(new LIB.HemisphereLight("white", "#888888", 2)).position.set(0, 0, 1);
  add(new LIB.DirectionalLight("white", 1.2)).position.set(...THROW.eye);
  camera.up.set(0, 0, 1);
  const controls = new LIB.OrbitControls(camera, renderer.domElement);
  const lookAt = (target, distance) => {
    controls.target.copy(target);
    camera.position.copy(target).add(vector(THROW.eye).setLength(distance));
  };
  const whole = () => lookAt(vector(paths.cup[0]), 2.3);

  const rods = THROW.rods.map(({ ends, radius, colour }) => {
    const shaft = solid(new LIB.CylinderGeometry(radius, radius, 1, 20), colour);
    return { ends, shaft, caps: [sphere(radius, colour), sphere(radius, colour)] };
  });
  const [ball, string, trail, estimate] = [sphere(THROW.ballRadius, RED), line(INK), line(RED), line(ORANGE)];
  const frames = add(new LIB.Points(undefined, new LIB.PointsMaterial({ color: BLUE, size: 4, sizeAttenuation: false, depthTest: false })));
  trace(line(GREEN), known(paths.plan));

  const render = () => renderer.render(scene, camera);
  controls.addEventListener("change", render);
  new ResizeObserver(() => {
    renderer.setSize(holder.clientWidth, holder.clientHeight);
    camera.aspect = holder.clientWidth / holder.clientHeight;
    camera.updateProjectionMatrix();
    render();
  }).observe(holder);
  element("follow").onchange = ({ target }) => {
    target.checked ? lookAt(controls.target.clone(), 0.55) : whole();
    show(+element("time").value);
  };
  whole();

  return (row) => {
    for (const { ends, shaft, caps } of rods) {
      const [start, end] = ends[row].map(vector);
      const way = end.clone().sub(start);
      caps.forEach((cap, k) => cap.position.copy(k ? end : start));
      shaft.position.lerpVectors(start, end, 0.5);
      shaft.scale.y = way.length() || 1e-6;
      shaft.quaternion.setFromUnitVectors(vector([0, 1, 0]), way.normalize());
    }
    const [centre, anchor] = [vector(paths.ball[row]), vector(paths.anchor[row])];
    const sag = Math.sqrt(Math.max(THROW.stringLength ** 2 - centre.distanceToSquared(anchor), 0));
    const shares = Array.from({ length: 17 }, (_, k) => k / 16);
    const recent = (name) => known(paths[name].slice(Math.max(row - 40, 0), row + 1));
    ball.position.copy(centre);
    trace(string, shares.map((s) => anchor.clone().lerp(centre, s).add(vector([0, 0, -2 * s * (1 - s) * sag]))));
    trace(trail, recent("ball"));
    trace(estimate, recent("estimate"));
    trace(frames, recent("frame"));
    if (element("follow").checked) {
      camera.position.add(vector(paths.cup[row]).sub(controls.target));
      controls.target.set(...paths.cup[row]);
    }
    controls.update();
    render();
  };
}

function buildPlot({ title, lines, limits, dotted }, holder) {
  const look = (stroke) => (dotted ? { stroke, paths: () => null, points: { show: true, size: 4, fill: stroke } } : { stroke, points: { show: false } });
  const now = Object.assign(document.createElement("div"), { className: "now" });
  const place = (plot) => (now.style.left = `${plot.valToPos(time[element("time").value], "x")}px`);
  const options = {
    title,
    width: holder.clientWidth,
    height: 190,
    scales: { x: { time: false } },
    legend: { live: false },
    cursor: { y: false, sync: { key: "clock" } },
    hooks: { draw: [place] },
    series: [
      {},
      ...lines.map(([label], k) => ({ label, ...look(COLOURS[k % COLOURS.length]) })),
      ...limits.map(() => ({ label: "limit", stroke: "#8a8f98", dash: [5, 4], points: { show: false } })),
    ],
  };
  const plot = new LIB.uPlot(options, [time, ...lines.map(([, values]) => values), ...limits], holder);
  [...holder.querySelectorAll(".u-series")].slice(lines.length).forEach((entry) => entry.remove());
  plot.over.append(now);
  plot.over.onclick = ({ offsetX }) => show(nearestRow(plot.posToVal(offsetX, "x")));
  new ResizeObserver(() => plot.setSize({ width: holder.clientWidth, height: 190 })).observe(holder);
  return () => place(plot);
}

const holders = THROW.panels.map(() => element("panels").appendChild(document.createElement("div")));
const views = THROW.panels.map((panel, k) => buildPlot(panel, holders[k]));
try {
  views.push(buildScene());
} catch (error) {
  element("scene").textContent = `The scene needs WebGL, which this browser did not give: ${error.message}`;
}

function show(row) {
  element("time").value = row;
  element("clock").value = `${time[row].toFixed(2)} s`;
  element("ball").value = `The ball is at (${paths.ball[row].join(", ")}) m.`;
  views.forEach((view) => view(row));
}

let timer = null;
function pause() {
  clearInterval(timer);
  timer = null;
  element("play").textContent = "Play";
}
element("play").onclick = () => {
  if (timer) return pause();
  element("play").textContent = "Pause";
  timer = setInterval(() => show((+element("time").value + 1) % time.length), 1000 * SLOWER * (time[1] - time[0]));
};
element("time").max = time.length - 1;
element("time").oninput = ({ target }) => (pause(), show(+target.value));
show(nearestRow(0.3));
