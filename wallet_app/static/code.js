// Plays a moving code's frames, and counts down the time left to show it in person.

const stage = document.querySelector(".stage");
const frames = [...stage.querySelectorAll("img")];

if (frames.length > 1) {
  const pause = document.querySelector("[data-pause]");
  const next = document.querySelector("[data-next]");
  let shown = -1;
  let timer = null;
  const advance = () => {
    shown = (shown + 1) % frames.length;
    frames.forEach((frame, index) => (frame.hidden = index !== shown));
  };
  const toggle = () => {
    timer = timer ? clearInterval(timer) : setInterval(advance, stage.dataset.frameMilliseconds);
    pause.textContent = timer ? "Pause" : "Play";
    next.hidden = Boolean(timer);
  };
  pause.hidden = false;
  pause.addEventListener("click", toggle);
  next.addEventListener("click", advance);
  advance();
  toggle();
}

const fullscreen = document.querySelector("[data-fullscreen]");
fullscreen.hidden = !document.fullscreenEnabled;
fullscreen.addEventListener("click", () => stage.requestFullscreen());
stage.addEventListener("click", () => document.fullscreenElement && document.exitFullscreen());

// Counted from the server's figure, since this device's clock may differ.
const deadline = Date.now() + stage.dataset.secondsLeft * 1000;
function countDown() {
  const left = Math.ceil((deadline - Date.now()) / 1000);
  const clock = `${Math.floor(left / 60)}:${String(left % 60).padStart(2, "0")}`;
  document.querySelector(".countdown").textContent =
    left > 0 ? `In person, it works once, for another ${clock}.` : "Too old to show in person. Make a fresh code.";
  stage.classList.toggle("expired", left <= 0);
  if (left > 0) setTimeout(countDown, 1000);
}
countDown();
