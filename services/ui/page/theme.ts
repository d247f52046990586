// Light or dark. The page follows the system until the reader chooses the other one.
import { byId } from './dom.js';

const STORAGE_KEY = 'tickwell-theme';
const COLOR_NAMES = ['panel', 'grid', 'line', 'muted', 'up', 'down', 'open', 'lost', 'filled'] as const;
const systemIsDark = matchMedia('(prefers-color-scheme: dark)');

/** The style sheet's colours as `rgb(…)`, for the canvas. */
export type Colors = Record<(typeof COLOR_NAMES)[number], string>;

export function readColors(): Colors {
  const probe = document.body.appendChild(document.createElement('i'));
  const entries = COLOR_NAMES.map((name) => {
    probe.style.color = `var(--${name})`;
    return [name, getComputedStyle(probe).color];
  });
  probe.remove();
  return Object.fromEntries(entries) as Colors;
}

export function translucent(rgb: string, alpha: number): string {
  return rgb.replace('rgb(', 'rgba(').replace(')', `, ${alpha})`);
}

export function followTheme(onChange: () => void): void {
  const button = byId('theme');
  const systemTheme = (): string => (systemIsDark.matches ? 'dark' : 'light');
  let chosen = withStorage((storage) => storage.getItem(STORAGE_KEY));
  const otherTheme = (): string => ((chosen ?? systemTheme()) === 'dark' ? 'light' : 'dark');
  const apply = (): void => {
    document.documentElement.style.colorScheme = chosen ?? '';
    button.setAttribute('aria-label', `Switch to the ${otherTheme()} theme`);
    onChange();
  };
  button.addEventListener('click', () => {
    chosen = otherTheme() === systemTheme() ? null : otherTheme();
    withStorage((storage) => (chosen ? storage.setItem(STORAGE_KEY, chosen) : storage.removeItem(STORAGE_KEY)));
    apply();
  });
  systemIsDark.addEventListener('change', apply);
  apply();
}

/** A browser that blocks storage throws on any use of it. The choice then lasts only until the page is closed. */
function withStorage<Result>(use: (storage: Storage) => Result): Result | null {
  try {
    return use(localStorage);
  } catch {
    return null;
  }
}
