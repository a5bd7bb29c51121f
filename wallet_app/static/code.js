// Plays a moving code's frames, and counts down the time left to show it in person.

/**
 * @param {HTMLElement} element Holds the stage, its buttons and the countdown.
 * @param {AbortSignal} signal
 */
export default function (element, signal) {
  /** @param {string} selector */
  const part = (selector) => /** @type {HTMLElement} */ (element.querySelector(selector));
  const stage = part(".stage");
  if (stage.querySelectorAll("img").length > 1) {
    play(stage, part("[data-pause]"), part("[data-next]"), signal);
  }
  offerFullScreen(stage, part("[data-fullscreen]"));
  countDown(stage, part(".countdown"), signal);
}

/**
 * @param {HTMLElement} stage
 * @param {HTMLElement} pause
 * @param {HTMLElement} next
 * @param {AbortSignal} signal
 */
function play(stage, pause, next, signal) {
  const frames = [...stage.querySelectorAll("img")];
  let shown = -1;
  let timer = 0;
  const advance = () => {
    shown = (shown + 1) % frames.length;
    for (const [index, frame] of frames.entries()) frame.hidden = index !== shown;
  };
  const toggle = () => {
    clearInterval(timer);
    timer = timer ? 0 : setInterval(advance, Number(stage.dataset.frameMilliseconds));
    pause.textContent = timer ? "Pause" : "Play";
    next.hidden = Boolean(timer);
  };
  pause.hidden = false;
  pause.addEventListener("click", toggle, { signal });
  next.addEventListener("click", advance);
  signal.addEventListener("abort", () => clearInterval(timer));
  advance();
  toggle();
}

/**
 * @param {HTMLElement} stage
 * @param {HTMLElement | null} button
 */
function offerFullScreen(stage, button) {
  if (!button) return;
  button.hidden = !document.fullscreenEnabled;
  button.addEventListener("click", () => stage.requestFullscreen());
  stage.addEventListener("click", () => document.fullscreenElement && document.exitFullscreen());
}

/**
 * @param {HTMLElement} stage
 * @param {HTMLElement} countdown
 * @param {AbortSignal} signal
 */
function countDown(stage, countdown, signal) {
  // Counted from the page's figure, since this device's clock may be wrong.
  const deadline = Date.now() + Number(stage.dataset.secondsLeft) * 1000;
  let timer = 0;
  const tick = () => {
    const left = Math.ceil((deadline - Date.now()) / 1000);
    const clock = `${Math.floor(left / 60)}:${String(left % 60).padStart(2, "0")}`;
    countdown.textContent =
      left > 0
        ? `In person, it works once, for another ${clock}.`
        : "Too old to show in person. Make a fresh code.";
    stage.classList.toggle("expired", left <= 0);
    if (left > 0) timer = setTimeout(tick, 1000);
  };
  signal.addEventListener("abort", () => clearTimeout(timer));
  tick();
}
