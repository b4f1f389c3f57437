"use strict";
// A small WebGL 2 viewer for the meshes that web_page.py packs.
//
// It is not a library's viewer because a report must open offline as one small file, and be written on a
// machine without OpenGL. A general 3D library would have to be fetched or be copied into every page, and
// pyvista's export must render first. Little is needed: the shading is already in the vertex colours.
//
// Lengths are in units of the camera's first distance from its target, which starts at the origin.
// A camera is { azimuthDeg, elevationDeg, distance, target }. The "scene" is the JSON of web_page.py:
//   side    the first azimuth and elevation, in degrees
//   angle   the field of view from bottom to top, in degrees
//   aspect  the width over the height of the panel that the first camera was fitted to
//   panels  for each panel, its meshes' headers: { layer, start, points, cells, clear, oneSided }

const POINT_ATTRIBUTE = 0;
const COLOUR_ATTRIBUTE = 1;
const VERTEX_SHADER = `#version 300 es
  uniform mat4 sceneToClip;
  layout(location = ${POINT_ATTRIBUTE}) in vec3 point;
  layout(location = ${COLOUR_ATTRIBUTE}) in vec4 colour;
  out vec4 vertexColour;
  void main() {
    gl_Position = sceneToClip * vec4(point, 1);
    vertexColour = colour;
  }`;
const FRAGMENT_SHADER = `#version 300 es
  precision mediump float;
  in vec4 vertexColour;
  out vec4 pixelColour;
  void main() {
    pixelColour = vertexColour;
  }`;

const BYTES_PER_POINT = 12; // Three float32.
const BYTES_PER_COLOUR = 4; // Red, green, blue and opacity.
const RADIANS_PER_DEGREE = Math.PI / 180;

// These are all empirical.
const NEAR_PLANE_FRACTION = 0.05; // Of the camera's distance.
const FAR_PLANE_BEYOND_TARGET = 2;
const MIN_PIXEL_RATIO = 1.5; // Drawing more pixels than the screen has smooths the thin lines.
const TURN_DEG_PER_PIXEL = 0.35;
const ZOOM_PER_WHEEL_STEP = 1.1;
const MIN_DISTANCE = 0.02;
const MAX_DISTANCE = 5;

function dot(a, b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

// ---- The camera

function firstCamera(scene) {
  const [azimuthDeg, elevationDeg] = scene.side;
  return { azimuthDeg, elevationDeg, distance: 1, target: [0, 0, 0] };
}

// The unit vectors that point to the right of the screen, up it, and from the target back to the camera.
function cameraAxes(camera) {
  const { sin, cos } = Math;
  const azimuth = camera.azimuthDeg * RADIANS_PER_DEGREE;
  const elevation = camera.elevationDeg * RADIANS_PER_DEGREE;
  return {
    right: [-sin(azimuth), cos(azimuth), 0],
    up: [-sin(elevation) * cos(azimuth), -sin(elevation) * sin(azimuth), cos(elevation)],
    back: [cos(elevation) * cos(azimuth), cos(elevation) * sin(azimuth), sin(elevation)],
  };
}

// The four rows of the matrix from the scene to clip space: OpenGL's perspective matrix times the view's.
function sceneToClipRows(camera, scene, aspect) {
  const { right, up, back } = cameraAxes(camera);
  // A panel that is narrower than the one the camera was fitted to zooms out, to hold the whole width.
  const focalLength = Math.min(1, aspect / scene.aspect) / Math.tan((scene.angle / 2) * RADIANS_PER_DEGREE);
  const near = NEAR_PLANE_FRACTION * camera.distance;
  const far = camera.distance + FAR_PLANE_BEYOND_TARGET;
  const depthScale = (far + near) / (far - near);
  const depthOffset = (2 * far * near) / (far - near);

  // The row that takes a point p to scale * axis . (p - target) + offset.
  function row(axis, scale, offset) {
    return [...axis.map((component) => component * scale), offset - scale * dot(axis, camera.target)];
  }

  return [
    row(right, focalLength / aspect, 0),
    row(up, focalLength, 0),
    row(back, -depthScale, depthScale * camera.distance - depthOffset),
    row(back, -1, camera.distance), // w: how far the point is in front of the camera.
  ];
}

// Orbit about the target, for a drag of (dx, dy) pixels.
function turnCamera(camera, dx, dy) {
  camera.azimuthDeg -= TURN_DEG_PER_PIXEL * dx;
  camera.elevationDeg = clamp(camera.elevationDeg + TURN_DEG_PER_PIXEL * dy, -90, 90);
}

// Move the target, so that what is at its depth follows a drag of (dx, dy) pixels.
function panCamera(camera, dx, dy, radiansPerPixel) {
  const { right, up } = cameraAxes(camera);
  const lengthPerPixel = camera.distance * radiansPerPixel;
  const shift = [0, 1, 2].map((axis) => lengthPerPixel * (dy * up[axis] - dx * right[axis]));
  camera.target = camera.target.map((coordinate, axis) => coordinate + shift[axis]);
}

function zoomCamera(camera, wheelSteps) {
  camera.distance = clamp(camera.distance * ZOOM_PER_WHEEL_STEP ** wheelSteps, MIN_DISTANCE, MAX_DISTANCE);
}

// ---- Drawing

// The bytes of all meshes, from zlib's format in Base64.
async function decodeMeshBytes(base64) {
  const compressed = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  const stream = new Blob([compressed]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).arrayBuffer();
}

// Send one mesh to the graphics card. web_page.py describes the layout of its bytes.
function uploadMesh(gl, header, meshBytes) {
  const pointBytes = BYTES_PER_POINT * header.points;
  const vertexBytes = pointBytes + BYTES_PER_COLOUR * header.points;
  const vertexArray = gl.createVertexArray();
  gl.bindVertexArray(vertexArray);
  gl.bindBuffer(gl.ARRAY_BUFFER, gl.createBuffer());
  gl.bufferData(gl.ARRAY_BUFFER, new Uint8Array(meshBytes, header.start, vertexBytes), gl.STATIC_DRAW);
  gl.vertexAttribPointer(POINT_ATTRIBUTE, 3, gl.FLOAT, false, 0, 0);
  gl.vertexAttribPointer(COLOUR_ATTRIBUTE, 4, gl.UNSIGNED_BYTE, true, 0, pointBytes);
  gl.enableVertexAttribArray(POINT_ATTRIBUTE);
  gl.enableVertexAttribArray(COLOUR_ATTRIBUTE);

  // The indices are stored as differences, so a running sum restores them.
  const [cellCount, cornersPerCell] = header.cells;
  const indices = new Int32Array(meshBytes, header.start + vertexBytes, cellCount * cornersPerCell).slice();
  for (let corner = 1; corner < indices.length; corner++) {
    indices[corner] += indices[corner - 1];
  }
  gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, gl.createBuffer());
  gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, indices, gl.STATIC_DRAW);

  return {
    layer: header.layer,
    isSeeThrough: header.clear,
    isOneSided: header.oneSided,
    primitive: cornersPerCell === 3 ? gl.TRIANGLES : gl.LINES,
    indexCount: indices.length,
    vertexArray,
  };
}

function drawMesh(gl, mesh) {
  // A see-through mesh writes no depth, or it would hide the see-through meshes behind it.
  gl.depthMask(!mesh.isSeeThrough);
  if (mesh.isOneSided) {
    gl.enable(gl.CULL_FACE);
  } else {
    gl.disable(gl.CULL_FACE);
  }
  gl.bindVertexArray(mesh.vertexArray);
  gl.drawElements(mesh.primitive, mesh.indexCount, gl.UNSIGNED_INT, 0);
}

function compileProgram(gl) {
  const program = gl.createProgram();

  function attach(type, source) {
    const shader = gl.createShader(type);
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }

  attach(gl.VERTEX_SHADER, VERTEX_SHADER);
  attach(gl.FRAGMENT_SHADER, FRAGMENT_SHADER);
  gl.linkProgram(program);
  return program;
}

// Give the canvas the pixels for its size on the page. Setting its size is costly, so only a change does.
function resizeCanvas(canvas) {
  const pixelRatio = Math.max(devicePixelRatio, MIN_PIXEL_RATIO);
  const width = Math.round(canvas.clientWidth * pixelRatio);
  const height = Math.round(canvas.clientHeight * pixelRatio);
  if (canvas.width !== width || canvas.height !== height) {
    canvas.width = width;
    canvas.height = height;
  }
}

// Labels are HTML over the canvas. Each goes where its point appears, or aside if that is behind the camera.
function placeLabels(panel, sceneToClip) {
  for (const label of panel.querySelectorAll(".label")) {
    const point = JSON.parse(label.dataset.at);
    const [x, y, , w] = sceneToClip.map((row) => dot(row, point) + row[3]);
    label.style.left = w > 0 ? `${50 + (50 * x) / w}%` : "-100%";
    label.style.top = `${50 - (50 * y) / w}%`;
  }
}

// Set up a panel's canvas, and return the function (camera, shownLayers) that draws it.
function preparePanel(panel, meshHeaders, scene, meshBytes) {
  const canvas = panel.querySelector("canvas");
  // The drawing buffer is kept so that the view can be printed, or saved as an image.
  const gl = canvas.getContext("webgl2", { alpha: false, preserveDrawingBuffer: true });
  if (!gl) {
    panel.textContent = "This browser has WebGL turned off, so it cannot show the 3D view.";
    return () => {};
  }
  const program = compileProgram(gl);
  gl.useProgram(program);
  gl.enable(gl.DEPTH_TEST);
  gl.enable(gl.BLEND);
  gl.blendFunc(gl.SRC_ALPHA, gl.ONE_MINUS_SRC_ALPHA);
  gl.clearColor(1, 1, 1, 1);
  // See-through meshes come last, to blend over the opaque ones.
  const meshes = meshHeaders.map((header) => uploadMesh(gl, header, meshBytes));
  meshes.sort((a, b) => a.isSeeThrough - b.isSeeThrough);

  return function drawPanel(camera, shownLayers) {
    resizeCanvas(canvas);
    gl.viewport(0, 0, canvas.width, canvas.height);
    const sceneToClip = sceneToClipRows(camera, scene, canvas.clientWidth / canvas.clientHeight);
    const isGivenByRows = true;
    gl.uniformMatrix4fv(gl.getUniformLocation(program, "sceneToClip"), isGivenByRows, sceneToClip.flat());
    gl.depthMask(true); // Otherwise the depths would not be cleared.
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    for (const mesh of meshes) {
      if (shownLayers.has(mesh.layer)) drawMesh(gl, mesh);
    }
    placeLabels(panel, sceneToClip);
  };
}

// ---- The page

// Show the labels and the legend's entries of the layers that are on, unless a layer that covers them is.
function showTextOfLayers(viewer, shownLayers) {
  for (const element of viewer.querySelectorAll("[data-layer]")) {
    const isOn = element.dataset.layer.split(" ").some((layer) => shownLayers.has(layer));
    const isCovered = shownLayers.has(element.dataset.unless);
    element.hidden = !isOn || isCovered;
  }
}

// Let the mouse or a finger on this panel move the camera, which all panels share.
function addCameraControls(panel, camera, scene, requestRedraw) {
  let lastDragEvent = null;
  panel.onpointerdown = (event) => {
    panel.setPointerCapture(event.pointerId);
    lastDragEvent = event;
  };
  panel.onpointerup = panel.onpointercancel = () => {
    lastDragEvent = null;
  };
  panel.onpointermove = (event) => {
    if (!lastDragEvent || lastDragEvent.pointerId !== event.pointerId) return;
    const dx = event.clientX - lastDragEvent.clientX;
    const dy = event.clientY - lastDragEvent.clientY;
    const hasSecondButton = event.buttons > 1;
    if (event.shiftKey || hasSecondButton) {
      panCamera(camera, dx, dy, (scene.angle * RADIANS_PER_DEGREE) / panel.clientHeight);
    } else {
      turnCamera(camera, dx, dy);
    }
    lastDragEvent = event;
    requestRedraw();
  };
  panel.ondblclick = () => {
    Object.assign(camera, firstCamera(scene));
    requestRedraw();
  };
  // The right button pans, so it must open no menu.
  panel.oncontextmenu = (event) => event.preventDefault();

  function onWheel(event) {
    event.preventDefault();
    zoomCamera(camera, Math.sign(event.deltaY));
    requestRedraw();
  }

  // Only a listener that is not passive may keep the page from scrolling.
  panel.addEventListener("wheel", onWheel, { passive: false });
}

async function startViewer(viewer) {
  const scene = JSON.parse(viewer.dataset.scene);
  const meshBytes = await decodeMeshBytes(viewer.dataset.meshes);
  const panels = [...viewer.querySelectorAll(".panel")];
  const drawFunctions = panels.map((panel, index) =>
    preparePanel(panel, scene.panels[index], scene, meshBytes),
  );
  const camera = firstCamera(scene);
  let isRedrawPending = false;

  function draw() {
    const checkedBoxes = [...viewer.querySelectorAll("input:checked")];
    const shownLayers = new Set(checkedBoxes.map((box) => box.value));
    showTextOfLayers(viewer, shownLayers);
    for (const drawPanel of drawFunctions) drawPanel(camera, shownLayers);
    // The count of frames lets a test wait for the next one.
    viewer.dataset.frames = Number(viewer.dataset.frames ?? 0) + 1;
    isRedrawPending = false;
  }

  // Any number of events between two frames cost one drawing.
  function requestRedraw() {
    if (!isRedrawPending) requestAnimationFrame(draw);
    isRedrawPending = true;
  }

  for (const panel of panels) {
    addCameraControls(panel, camera, scene, requestRedraw);
    new ResizeObserver(requestRedraw).observe(panel);
  }
  viewer.onchange = requestRedraw;
  draw();
}

document.querySelectorAll(".viewer").forEach(startViewer);
