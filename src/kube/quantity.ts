const DECIMAL: Record<string, number> = { m: 1e-3, '': 1, k: 1e3, M: 1e6, G: 1e9, T: 1e12, P: 1e15, E: 1e18 };
const BINARY = ['Ki', 'Mi', 'Gi', 'Ti', 'Pi', 'Ei'];

/** Any quantity that the API server may return, which is more than Larder's own fields accept. */
export function parseQuantity(text: string): number {
  const [, amount, unit = ''] = /^([0-9.]+(?:[eE][-+]?[0-9]+)?)(.*)$/.exec(text) ?? [];
  return Number(amount) * (DECIMAL[unit] ?? 1024 ** (BINARY.indexOf(unit) + 1));
}

/** In the form that the API server stores, so that what was applied reads back the same. */
export function formatQuantity(bytes: number): string {
  for (const [base, units] of [
    [1024, BINARY],
    [1000, ['k', 'M', 'G', 'T', 'P', 'E']],
  ] as const) {
    const power = units.findLastIndex((_, index) => bytes % base ** (index + 1) === 0) + 1;
    if (power > 1) return `${bytes / base ** power}${units[power - 1] ?? ''}`;
  }
  return String(bytes);
}
