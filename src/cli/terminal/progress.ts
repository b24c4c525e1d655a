import { Presets, SingleBar } from 'cli-progress';
import { note } from './output.ts';
import { oneLine } from './printable.ts';

const PLAIN_LINE_INTERVAL_MS = 2000;

export interface Progress {
  update(done: number, total: number, text: string): void;
  stop(): void;
}

/** A bar on a terminal and plain lines elsewhere, both on stderr. */
export function startProgress(): Progress {
  return process.stderr.isTTY && process.env.TERM !== 'dumb' ? progressBar() : progressLines();
}

function progressBar(): Progress {
  // With `linewrap` the bar is cut to the terminal's width. Without it, Ctrl-C would leave wrapping switched off.
  const options = { format: '{bar} {percentage}% {text}', barsize: 24, clearOnComplete: true, linewrap: true };
  const bar = new SingleBar(options, Presets.shades_classic);
  return {
    update(done, total, text) {
      if (!bar.isActive) bar.start(1, 0, { text: oneLine(text) });
      bar.update(total === 0 ? 0 : done / total, { text: oneLine(text) });
    },
    stop: () => bar.stop(),
  };
}

function progressLines(): Progress {
  let [lastText, lastAtMs] = ['', 0];
  return {
    update(_done, _total, text) {
      if (text === lastText || Date.now() - lastAtMs < PLAIN_LINE_INTERVAL_MS) return;
      [lastText, lastAtMs] = [text, Date.now()];
      note(text);
    },
    stop: () => undefined,
  };
}
