import { fill, icon } from './dom.js';

function switchTheme(): void {
  const root = document.documentElement;
  const isDark = root.dataset.theme
    ? root.dataset.theme === 'dark'
    : matchMedia('(prefers-color-scheme: dark)').matches;
  root.dataset.theme = isDark ? 'light' : 'dark';
  localStorage.setItem('theme', root.dataset.theme);
}

/** The system's theme holds until the button is pressed. */
export function offerThemes(button: HTMLElement): void {
  document.documentElement.dataset.theme = localStorage.getItem('theme') ?? '';
  fill(button, icon('M8 0a8 8 0 1 0 0 16A8 8 0 0 0 8 0zm0 1.5v13a6.5 6.5 0 0 1 0-13z'));
  button.addEventListener('click', switchTheme);
}
