import { enhance } from "./enhance.js";

// Leaving the page ends everything, so nothing has to abort the signal.
enhance(document.body, new AbortController().signal);
