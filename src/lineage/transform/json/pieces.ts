import { writeFile } from 'node:fs/promises';
import type { Database } from '../child/database.ts';

const PIECE_CHARACTERS = 2 * 2 ** 20;
/** DuckDB parses up to this many records of a file at once, which takes about ten times their size. */
const RECORDS_AT_ONCE = 2048;
const [QUOTE, BACKSLASH, OPEN, CLOSE] = ['"', '\\', '{', '}'].map((character) => character.charCodeAt(0));

/** Whether the file has so many long records, such as rows of 1,000 columns, that it must be read in pieces. */
export async function needsPieces(database: Database, records: string): Promise<boolean> {
  const longBytes = `sum(strlen(json)) FILTER (strlen(json) > ${PIECE_CHARACTERS / RECORDS_AT_ONCE})`;
  const test = `${longBytes} > ${2 * PIECE_CHARACTERS} AND bool_and(prefix(json, '{'))`;
  return (await database.value(`SELECT ${test} FROM ${records}`)) === true;
}

/** Writes the objects of a valid file to NAME.0000000, NAME.0000001 and so on, without the array around them. */
export async function writePieces(name: string, texts: AsyncIterable<string>): Promise<void> {
  let pieces = 0;
  let piece = '';
  for await (const record of objectsOf(texts)) {
    piece += `${record}\n`;
    if (piece.length >= PIECE_CHARACTERS) await flush();
  }
  if (piece !== '') await flush();

  async function flush(): Promise<void> {
    await writeFile(`${name}.${String(pieces++).padStart(7, '0')}`, piece);
    piece = '';
  }
}

async function* objectsOf(texts: AsyncIterable<string>): AsyncGenerator<string> {
  let [depth, inString, escaped, begun] = [0, false, false, ''];
  for await (const text of texts) {
    let start = 0;
    for (let at = 0; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (escaped) escaped = false;
      else if (code === QUOTE) inString = !inString;
      else if (inString) escaped = code === BACKSLASH;
      else if (code === OPEN && depth++ === 0) start = at;
      else if (code === CLOSE && --depth === 0) {
        yield begun + text.slice(start, at + 1);
        begun = '';
      }
    }
    if (depth > 0) begun += text.slice(start);
  }
}
