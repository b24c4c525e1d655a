import { writeFile } from 'node:fs/promises';

const PIECE_CHARACTERS = 2 * 2 ** 20;
const MAX_RECORD_CHARACTERS = 16 * 2 ** 20;
/** DuckDB parses up to this many records of a file at once, which takes about ten times their size. */
const RECORDS_AT_ONCE = 2048;
const [QUOTE, BACKSLASH, OPEN, CLOSE] = ['"', '\\', '{', '}'].map((character) => character.charCodeAt(0));

/** Whether the file has so many long records, such as rows of 1,000 columns, that it must be read in pieces. */
export async function needsPieces(texts: AsyncIterable<string>): Promise<boolean> {
  let [long, longCharacters] = [0, 0];
  for await (const records of objectsOf(texts)) {
    // DuckDB is given such a file whole, and says what is wrong with it.
    if (!records) return false;
    for (const { length } of records) {
      if (length <= PIECE_CHARACTERS / RECORDS_AT_ONCE) continue;
      long++;
      longCharacters += length;
    }
  }
  return long > 1 && longCharacters > 2 * PIECE_CHARACTERS;
}

/** Writes the objects to NAME.0000000, NAME.0000001 and so on, without the array around them. */
export async function writePieces(name: string, texts: AsyncIterable<string>): Promise<void> {
  let pieces = 0;
  let piece = '';
  for await (const records of objectsOf(texts)) {
    if (!records) throw new Error('a JSON file is not as its profile says');
    piece += records.map((record) => `${record}\n`).join('');
    if (piece.length >= PIECE_CHARACTERS) await flush();
  }
  if (piece !== '') await flush();

  async function flush(): Promise<void> {
    await writeFile(`${name}.${String(pieces++).padStart(7, '0')}`, piece);
    piece = '';
  }
}

/** The text of each outermost object, some at a time. It ends with undefined if the file holds anything else. */
async function* objectsOf(texts: AsyncIterable<string>): AsyncGenerator<string[] | undefined> {
  let [depth, inString, escaped, begun, around] = [0, false, false, '', ''];
  for await (const text of texts) {
    const records = [];
    let start = 0;
    for (let at = 0; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (depth === 0 && code !== OPEN) around += ' \t\r\n,'.includes(text.charAt(at)) ? '' : text.charAt(at);
      else if (escaped) escaped = false;
      else if (code === QUOTE) inString = !inString;
      else if (inString) escaped = code === BACKSLASH;
      else if (code === OPEN && depth++ === 0) start = at;
      else if (code === CLOSE && --depth === 0) {
        records.push(begun + text.slice(start, at + 1));
        begun = '';
      }
    }
    if (depth > 0) begun += text.slice(start);
    if (around.length > 2 || begun.length > MAX_RECORD_CHARACTERS) break;
    yield records;
  }
  if (depth > 0 || !['', '[]'].includes(around)) yield undefined;
}
