import Table from 'cli-table3';

const LINES = ['top', 'bottom', 'left', 'right', 'mid', 'top-mid', 'bottom-mid', 'mid-mid', 'left-mid', 'right-mid'];
const CORNERS = ['top-left', 'top-right', 'bottom-left', 'bottom-right'];
const BORDERLESS = { ...Object.fromEntries([...LINES, ...CORNERS].map((part) => [part, ''])), middle: '   ' };

/** Aligned columns in the manner of kubectl, one line for each row. The cells must already be printable. */
export function tableLines(rows: string[][]): string[] {
  if (rows.length === 0) return [];
  const table = new Table({
    chars: BORDERLESS,
    style: { head: [], border: [], 'padding-left': 0, 'padding-right': 0 },
  });
  table.push(...rows);
  const lines = table.toString().split('\n');
  return lines.map((line) => line.trimEnd());
}
