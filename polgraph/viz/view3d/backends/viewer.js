"use strict";
// Draws the meshes that page.py packs. Lengths are in units of the camera's first distance from its target.

const SHADERS = {
  VERTEX_SHADER: `#version 300 es
    uniform mat4 view; layout(location = 0) in vec3 point; layout(location = 1) in vec4 colour; out vec4 shade;
    void main() { gl_Position = view * vec4(point, 1); shade = colour; }`,
  FRAGMENT_SHADER: `#version 300 es
    precision mediump float; in vec4 shade; out vec4 pixel;
    void main() { pixel = shade; }`,
};
const RADIANS = Math.PI / 180;
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
}

function axesOf(camera) {
  const [a, e] = [camera.azimuth * RADIANS, camera.elevation * RADIANS];
  return {
    right: [-Math.sin(a), Math.cos(a), 0],
    up: [-Math.sin(e) * Math.cos(a), -Math.sin(e) * Math.sin(a), Math.cos(e)],
    back: [Math.cos(e) * Math.cos(a), Math.cos(e) * Math.sin(a), Math.sin(e)],
  };
}

// The rows of the matrix from the scene to clip space. A narrow panel still holds the whole width.
function projection(camera, scene, aspect) {
  const { right, up, back } = axesOf(camera);
  const zoom = Math.min(1, aspect / scene.aspect) / Math.tan((scene.angle / 2) * RADIANS);
  const [near, far] = [camera.distance / 20, camera.distance + 2];
  const row = (axis, scale, shift) => [...axis.map((x) => x * scale), shift - scale * dot(axis, camera.target)];
  const depth = (far + near) / (far - near);
  return [
    row(right, zoom / aspect, 0),
    row(up, zoom, 0),
    row(back, -depth, depth * camera.distance - (2 * far * near) / (far - near)),
    row(back, -1, camera.distance),
  ];
}

function upload(gl, mesh, data) {
  const array = gl.createVertexArray();
  gl.bindVertexArray(array);
  gl.bindBuffer(gl.ARRAY_BUFFER, gl.createBuffer());
  gl.bufferData(gl.ARRAY_BUFFER, new Uint8Array(data, mesh.start, 16 * mesh.points), gl.STATIC_DRAW);
  gl.vertexAttribPointer(0, 3, gl.FLOAT, false, 0, 0);
  gl.vertexAttribPointer(1, 4, gl.UNSIGNED_BYTE, true, 0, 12 * mesh.points);
  [0, 1].forEach((place) => gl.enableVertexAttribArray(place));
  const steps = new Int32Array(data, mesh.start + 16 * mesh.points, mesh.cells[0] * mesh.cells[1]);
  let index = 0;
  gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, gl.createBuffer());
  gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, steps.map((step) => (index += step)), gl.STATIC_DRAW);
  return { ...mesh, array, count: steps.length };
}

// Returns the function that draws one panel.
function painter(panel, meshes, scene, data) {
  const canvas = panel.querySelector("canvas");
  const gl = canvas.getContext("webgl2", { alpha: false, preserveDrawingBuffer: true });
  if (!gl) {
    panel.textContent = "This browser has WebGL turned off, so it cannot show the 3D view.";
    return () => {};
  }
  const program = gl.createProgram();
  for (const [kind, source] of Object.entries(SHADERS)) {
    const shader = gl.createShader(gl[kind]);
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  gl.useProgram(program);
  gl.enable(gl.DEPTH_TEST);
  gl.enable(gl.BLEND);
  gl.blendFunc(gl.SRC_ALPHA, gl.ONE_MINUS_SRC_ALPHA);
  gl.clearColor(1, 1, 1, 1);
  const parts = meshes.map((mesh) => upload(gl, mesh, data)).sort((a, b) => a.clear - b.clear);
  return (camera, shown) => {
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    const size = [width, height].map((side) => Math.round(side * Math.max(devicePixelRatio, 1.5)));
    if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
    const rows = projection(camera, scene, width / height);
    gl.viewport(0, 0, ...size);
    gl.uniformMatrix4fv(gl.getUniformLocation(program, "view"), true, rows.flat());
    gl.depthMask(true);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    for (const part of parts.filter((each) => shown.has(each.layer))) {
      gl.depthMask(!part.clear);
      gl[part.oneSided ? "enable" : "disable"](gl.CULL_FACE);
      gl.bindVertexArray(part.array);
      gl.drawElements(part.cells[1] === 3 ? gl.TRIANGLES : gl.LINES, part.count, gl.UNSIGNED_INT, 0);
    }
    for (const label of panel.querySelectorAll(".label")) {
      const [x, y, , w] = rows.map((row) => dot(row, JSON.parse(label.dataset.at)) + row[3]);
      label.style.left = w > 0 ? `${50 + (50 * x) / w}%` : "-100%";
      label.style.top = `${50 - (50 * y) / w}%`;
    }
  };
}

async function start(viewer) {
  const scene = JSON.parse(viewer.dataset.scene);
  const data = await unpack(viewer.dataset.meshes);
  const panels = [...viewer.querySelectorAll(".panel")];
  const painters = panels.map((panel, place) => painter(panel, scene.panels[place], scene, data));
  const home = () => ({ azimuth: scene.side[0], elevation: scene.side[1], distance: 1, target: [0, 0, 0] });
  let camera = home();
  let waiting = false;

  function draw() {
    const shown = new Set([...viewer.querySelectorAll("input:checked")].map((box) => box.value));
    for (const part of viewer.querySelectorAll("[data-layer]")) {
      part.hidden = shown.has(part.dataset.unless) || !part.dataset.layer.split(" ").some((name) => shown.has(name));
    }
    painters.forEach((paint) => paint(camera, shown));
    viewer.dataset.frames = Number(viewer.dataset.frames ?? 0) + 1;
    waiting = false;
  }

  function redraw() {
    if (!waiting) requestAnimationFrame(draw);
    waiting = true;
  }

  function drag(event, dx, dy) {
    if (event.shiftKey || event.buttons > 1) {
      const { right, up } = axesOf(camera);
      const step = (camera.distance * scene.angle * RADIANS) / event.currentTarget.clientHeight;
      camera.target = camera.target.map((x, axis) => x + step * (dy * up[axis] - dx * right[axis]));
    } else {
      camera.azimuth -= 0.35 * dx;
      camera.elevation = clamp(camera.elevation + 0.35 * dy, -90, 90);
    }
    redraw();
  }

  for (const panel of panels) {
    let last = null;
    panel.onpointerdown = (event) => (panel.setPointerCapture(event.pointerId), (last = event));
    panel.onpointerup = panel.onpointercancel = () => (last = null);
    panel.onpointermove = (event) => {
      if (!last || last.pointerId !== event.pointerId) return;
      drag(event, event.clientX - last.clientX, event.clientY - last.clientY);
      last = event;
    };
    panel.ondblclick = () => ((camera = home()), redraw());
    panel.oncontextmenu = (event) => event.preventDefault();
    const zoom = (event) => {
      event.preventDefault();
      camera.distance = clamp(camera.distance * 1.1 ** Math.sign(event.deltaY), 0.02, 5);
      redraw();
    };
    panel.addEventListener("wheel", zoom, { passive: false });
    new ResizeObserver(redraw).observe(panel);
  }
  viewer.onchange = redraw;
  draw();
}

document.querySelectorAll(".viewer").forEach(start);
