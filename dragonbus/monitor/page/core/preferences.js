// The user's choices, kept between visits where the browser allows it.

export function loadPreference(name, fallback) {
  try {
    return JSON.parse(localStorage.getItem(name)) ?? fallback;
  } catch {
    return fallback;
  }
}

export function savePreference(name, value) {
  try {
    localStorage.setItem(name, JSON.stringify(value));
  } catch {
    // Storage is switched off: the choice lasts until the tab is closed.
  }
}
