// Posts camera frames to this app's own server, and collects the codes that it finds in them.

const LONGEST_SIDE = 1280;
const UPLOAD_INSTEAD = "Upload a picture of the code instead, or paste its text.";
const CAMERA_PROBLEMS = {
  NotAllowedError: "This browser has been told not to use the camera here. Allow it in the site settings.",
  NotFoundError: "This device has no camera.",
  NotReadableError: "Another program is using the camera.",
};

const root = document.querySelector("[data-camera]");
const form = root.closest("form");
const video = root.querySelector("video");
const progress = root.querySelector("progress");
const [startButton, switchButton, stopButton] = root.querySelectorAll("button");
const canvas = document.createElement("canvas");

let stream = null;
let opening = 0; // Lets a stop overtake a camera that is still opening.
let collected = { name: null, frames: new Map() };

function say(text) {
  const status = root.querySelector(".camera-status");
  if (status.textContent !== text) status.textContent = text;
}

function show(running) {
  video.parentElement.hidden = stopButton.hidden = !running;
  startButton.hidden = running;
  if (!running) switchButton.hidden = progress.hidden = true;
}

function release() {
  opening += 1;
  stream?.getTracks().forEach((track) => track.stop());
  stream = video.srcObject = null;
}

function stop(message = "") {
  release();
  show(false);
  say(message);
}

async function cameras() {
  const devices = await navigator.mediaDevices.enumerateDevices();
  return devices.filter((device) => device.kind === "videoinput");
}

async function start(choice = { facingMode: "environment" }) {
  if (!navigator.mediaDevices?.getUserMedia) {
    return say(`Browsers allow the camera only on https pages. ${UPLOAD_INSTEAD}`);
  }
  release();
  const attempt = opening;
  try {
    const opened = await navigator.mediaDevices.getUserMedia({
      video: { ...choice, width: { ideal: 1280 }, height: { ideal: 720 } },
    });
    if (attempt !== opening) return opened.getTracks().forEach((track) => track.stop());
    stream = video.srcObject = opened;
    show(true);
    await video.play();
    // Only after permission does the browser list every camera.
    switchButton.hidden = (await cameras()).length < 2;
    say("Hold the code in front of the camera.");
    scan(opened);
  } catch (error) {
    if (attempt !== opening) return;
    stop(`${CAMERA_PROBLEMS[error.name] ?? "The camera did not start."} ${UPLOAD_INSTEAD}`);
  }
}

async function switchCamera() {
  const current = stream.getVideoTracks()[0].getSettings().deviceId;
  const ids = (await cameras()).map((camera) => camera.deviceId);
  await start({ deviceId: { exact: ids[(ids.indexOf(current) + 1) % ids.length] } });
}

async function codesInView() {
  const scale = Math.min(1, LONGEST_SIDE / Math.max(video.videoWidth, video.videoHeight));
  canvas.width = video.videoWidth * scale;
  canvas.height = video.videoHeight * scale;
  if (!canvas.width) return [];
  canvas.getContext("2d").drawImage(video, 0, 0, canvas.width, canvas.height);
  const response = await fetch(root.dataset.url, {
    method: "POST",
    headers: { Accept: "application/json", "X-CSRFToken": form.elements.csrf_token.value },
    body: await new Promise((resolve) => canvas.toBlob(resolve, "image/jpeg", 0.8)),
  });
  const answer = await response.json();
  if (!response.ok) throw new RangeError(answer.message);
  return answer.codes;
}

async function scan(own) {
  try {
    while (stream === own) {
      const codes = await codesInView();
      for (const code of codes) if (stream === own) take(code);
      await new Promise((resolve) => setTimeout(resolve, 30));
    }
  } catch (error) {
    if (stream !== own) return;
    stop(error instanceof RangeError ? error.message : "The server cannot be reached. Try again.");
  }
}

function take(code) {
  if (root.dataset.expects === "offer") {
    if (/[?&](credential_offer|client_id=)/.test(code.text)) return finish(code.text);
    return say("That code is no issuer's offer, and no verifier's request.");
  }
  if (!code.total) {
    if (code.text.startsWith("DK")) return finish(code.text); // The server says what is wrong.
    return say("That is not a Daykey code. Ask the holder to share from their wallet.");
  }
  const name = `${code.message}/${code.total}`;
  if (collected.name !== name) collected = { name, frames: new Map() };
  const { frames } = collected;
  frames.set(code.number, code.text);
  Object.assign(progress, { hidden: false, max: code.total, value: frames.size });
  say(`Read ${frames.size} of ${code.total} frames. Hold still.`);
  if (frames.size === code.total) finish([...frames.values()].join("\n"));
}

function finish(text) {
  stop("Code read.");
  collected = { name: null, frames: new Map() };
  form.elements[root.dataset.fills].value = text;
  form.querySelectorAll("input[type=file]").forEach((input) => (input.value = ""));
  form.requestSubmit();
}

root.hidden = false;
startButton.addEventListener("click", () => start());
switchButton.addEventListener("click", switchCamera);
stopButton.addEventListener("click", () => stop());
addEventListener("pagehide", () => stop());
document.addEventListener("visibilitychange", () => document.hidden && stop());
