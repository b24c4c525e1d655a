import { useEffect, useState } from 'preact/hooks';
import { API_ROOT, type ApiError } from '../api.ts';

const INTERVAL_MS = 1000;
const TIMEOUT_MS = 30_000;

export interface Polled<T> {
  /** The last good answer. It stays through a failure, unless what it described has gone. */
  data?: T | undefined;
  error?: ApiError['error'] | undefined;
}

/** Asks again a moment after each answer, so a slow server never has requests piling up. Rests while the tab is hidden. */
export function usePolled<T>(path: string): Polled<T> {
  const [polled, setPolled] = useState<Polled<T>>({});
  useEffect(() => {
    const left = new AbortController();
    let timer: number | undefined;
    const poll = async (evenIfHidden: boolean): Promise<void> => {
      if (evenIfHidden || !document.hidden) {
        const answer = await ask<T>(path, left.signal);
        if (left.signal.aborted) return;
        setPolled((last) => (answer.error && answer.error.reason !== 'NotFound' ? { ...last, ...answer } : answer));
      }
      timer = setTimeout(() => void poll(false), INTERVAL_MS);
    };
    void poll(true);
    return () => {
      left.abort();
      clearTimeout(timer);
    };
  }, [path]);
  return polled;
}

async function ask<T>(path: string, left: AbortSignal): Promise<Polled<T>> {
  try {
    const response = await fetch(API_ROOT + path, { signal: AbortSignal.any([left, AbortSignal.timeout(TIMEOUT_MS)]) });
    const body: unknown = await response.json();
    return response.ok ? { data: body as T } : (body as ApiError);
  } catch {
    const message = 'Larder does not answer. Check that "larder up" or "larder ui" is still running.';
    return { error: { reason: 'Unreachable', message } };
  }
}
