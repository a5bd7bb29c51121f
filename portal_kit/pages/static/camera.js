// Collects the codes in a camera's frames. The module at `data-reader` finds them in the page, or
// else the frames are posted to this app's own server.

const LONGEST_SIDE = 1280;
const UPLOAD_INSTEAD = "Upload a picture of the code instead, or paste its text.";
/** @type {Record<string, string>} */
const CAMERA_PROBLEMS = {
  NotAllowedError:
    "This browser has been told not to use the camera here. Allow it in the site settings.",
  NotFoundError: "This device has no camera.",
  NotReadableError: "Another program is using the camera.",
};

/** @typedef {{text: string, message?: string, number?: number, total?: number}} Code */

/**
 * @param {HTMLElement} root
 * @param {AbortSignal} signal
 */
export default function (root, signal) {
  const form = /** @type {HTMLFormElement} */ (root.closest("form"));
  /** @param {string} name */
  const field = (name) => /** @type {HTMLInputElement} */ (form.elements.namedItem(name));
  const box = field(String(root.dataset.fills));
  const video = /** @type {HTMLVideoElement} */ (root.querySelector("video"));
  const viewfinder = /** @type {HTMLElement} */ (video.parentElement);
  const progress = /** @type {HTMLProgressElement} */ (root.querySelector("progress"));
  const status = /** @type {HTMLElement} */ (root.querySelector(".camera-status"));
  const [startButton, switchButton, stopButton] = root.querySelectorAll("button");
  const canvas = document.createElement("canvas");

  /** @type {MediaStream | null} */
  let stream = null;
  let opening = 0; // Lets a stop overtake a camera that is still opening.
  let collected = { name: "", frames: new Map() };

  /** @param {string} text */
  function say(text) {
    if (status.textContent !== text) status.textContent = text;
  }

  /** @param {boolean} running */
  function show(running) {
    viewfinder.hidden = stopButton.hidden = !running;
    startButton.hidden = running;
    if (!running) switchButton.hidden = progress.hidden = true;
  }

  function release() {
    opening += 1;
    close(stream);
    stream = video.srcObject = null;
  }

  function stop(message = "") {
    release();
    show(false);
    say(message);
  }

  /** @param {MediaTrackConstraints} choice */
  async function start(choice = { facingMode: "environment" }) {
    if (!navigator.mediaDevices?.getUserMedia) {
      return say(`Browsers allow the camera only on https pages. ${UPLOAD_INSTEAD}`);
    }
    if (signal.aborted) return;
    release();
    const attempt = opening;
    try {
      const opened = await navigator.mediaDevices.getUserMedia({
        video: { ...choice, width: { ideal: 1280 }, height: { ideal: 720 } },
      });
      if (attempt !== opening) return close(opened);
      stream = video.srcObject = opened;
      show(true);
      await video.play();
      // Only after permission does the browser list every camera.
      switchButton.hidden = (await cameras()).length < 2;
      say("Hold the code in front of the camera.");
      scan(opened);
    } catch (error) {
      if (attempt !== opening) return;
      const { name } = /** @type {Error} */ (error);
      stop(`${CAMERA_PROBLEMS[name] ?? "The camera did not start."} ${UPLOAD_INSTEAD}`);
    }
  }

  async function switchCamera() {
    const current = stream?.getVideoTracks()[0].getSettings().deviceId ?? "";
    const ids = (await cameras()).map((camera) => camera.deviceId);
    await start({ deviceId: { exact: ids[(ids.indexOf(current) + 1) % ids.length] } });
  }

  async function codesInView() {
    const scale = Math.min(1, LONGEST_SIDE / Math.max(video.videoWidth, video.videoHeight));
    canvas.width = video.videoWidth * scale;
    canvas.height = video.videoHeight * scale;
    if (!canvas.width) return [];
    canvas
      .getContext("2d", { willReadFrequently: true })
      ?.drawImage(video, 0, 0, canvas.width, canvas.height);
    if (root.dataset.reader) return askReader(canvas, root.dataset.reader);
    return askServer(canvas, String(root.dataset.url), field("csrf_token").value, signal);
  }

  /** @param {MediaStream} own */
  async function scan(own) {
    try {
      while (stream === own) {
        const codes = await codesInView();
        for (const code of codes) if (stream === own) take(code);
        await new Promise((resolve) => setTimeout(resolve, 30));
      }
    } catch (error) {
      if (stream !== own) return;
      if (root.dataset.reader) stop(`The camera's picture cannot be read. ${UPLOAD_INSTEAD}`);
      else if (error instanceof RangeError) stop(error.message);
      else stop("The server cannot be reached. Try again.");
    }
  }

  /** @param {Code} code */
  function take(code) {
    if (root.dataset.expects === "offer") {
      if (/[?&](credential_offer|client_id=)|#desk=/.test(code.text)) return finish(code.text);
      return say("That code is no issuer's offer, and no verifier's request or desk code.");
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

  /** @param {string} text */
  function finish(text) {
    stop("Code read.");
    collected = { name: "", frames: new Map() };
    box.value = text;
    for (const input of form.querySelectorAll("input")) if (input.type === "file") input.value = "";
    form.requestSubmit();
  }

  root.hidden = false;
  startButton.addEventListener("click", () => start());
  switchButton.addEventListener("click", switchCamera);
  stopButton.addEventListener("click", () => stop());
  addEventListener("pagehide", () => stop(), { signal });
  document.addEventListener("visibilitychange", () => document.hidden && stop(), { signal });
  signal.addEventListener("abort", () => stop());
}

/** @param {MediaStream | null} stream */
function close(stream) {
  for (const track of stream?.getTracks() ?? []) track.stop();
}

async function cameras() {
  const devices = await navigator.mediaDevices.enumerateDevices();
  return devices.filter((device) => device.kind === "videoinput");
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {string} url
 * @param {string} token
 * @param {AbortSignal} signal
 * @returns {Promise<Code[]>}
 */
async function askServer(canvas, url, token, signal) {
  const response = await fetch(url, {
    method: "POST",
    headers: { Accept: "application/json", "X-CSRFToken": token },
    body: await new Promise((resolve) => canvas.toBlob(resolve, "image/jpeg", 0.8)),
    signal,
  });
  const answer = await response.json();
  if (!response.ok) throw new RangeError(answer.message);
  return answer.codes;
}

/**
 * Only a wallet has a reader, and it takes no moving codes, so the texts are enough.
 * @param {HTMLCanvasElement} canvas
 * @param {string} url
 * @returns {Promise<Code[]>}
 */
async function askReader(canvas, url) {
  /** @type {string[]} */
  const texts = await (await import(url)).codesIn(canvas);
  return texts.map((text) => ({ text }));
}
