import { isAscii } from 'node:buffer';
import iconv from 'iconv-lite';
import { Problem } from '../../domain/problem.ts';
import type { LocalFile } from '../local-file.ts';
import type { TextStorage } from '../schema/profile.ts';
import { compressionOf, readBytes, readText } from './text-file.ts';

/** By their first bytes in hex: a byte-order mark, or the zeros that ASCII has in a wide encoding. */
const MARKED: [RegExp, string][] = [
  [/^efbbbf/, 'utf-8'],
  [/^(fffe0000|..000000..000000)/, 'utf-32le'],
  [/^(0000feff|000000..000000..)/, 'utf-32be'],
  [/^(fffe|..00..00)/, 'utf-16le'],
  [/^(feff|00..00..)/, 'utf-16be'],
];

/** What other code pages look like when read as Windows-1252, and Western text does not. */
const NOT_WESTERN = new RegExp(
  [
    '\\uFFFD',
    // Cyrillic, Greek and East Asian text: one such byte after another.
    '[^\\0-\\x7f\\xa0]{4}',
    // Central European, DOS and Mac letters: a symbol inside a word, or a capital after a small letter.
    '[A-Za-z][¹³¿¾¼±¶£¥¯‚„ƒ†‡ˆ‰‹›¤¢¡§¨][a-z]',
    '[a-z][ŽŸŠŒ‚ƒ]',
    // UTF-8 with a few bytes that are not.
    '[ÂÃ][\\xa0-\\xbf]|â€',
  ].join('|'),
);

/** Reads the whole file, since the only byte that is not UTF-8 may be the last. */
export async function storageOf(file: LocalFile, declared: string | undefined): Promise<TextStorage> {
  const compression = await compressionOf(file.path);
  const { start, isUtf8 } = await survey(readBytes(file, { compression }));
  const marked = MARKED.find(([mark]) => mark.test(start))?.[1];
  if (/^(504b0304|d0cf11e0)/.test(start)) {
    throw Problem.stalled('UnreadableInput', `${file.key} is a workbook or a zip archive. Save it as CSV.`);
  }
  if (declared !== undefined && !iconv.encodingExists(declared)) {
    const message = `spec.source.encoding: "${String(declared)}" is not known. Use a name such as utf-8 or windows-1250.`;
    throw Problem.stalled('UnreadableInput', message);
  }
  // Text in a code page is all but never valid UTF-8, so one dataset may have files of both kinds.
  if (!marked && isUtf8) return { compression };

  const storage = { compression, encoding: marked ?? declared ?? 'windows-1252' };
  const suspect = await findLine(readText(file, storage), (marked ?? declared) ? /\uFFFD/ : NOT_WESTERN);
  if (!suspect || (storage.encoding === 'utf-8' && isUtf8)) return storage;
  const fault =
    (marked ?? declared) ? `is not ${storage.encoding}` : 'is not UTF-8, and does not look like Windows-1252';
  throw Problem.stalled(
    'AmbiguousInput',
    `${file.key}, line ${suspect.line}: "${suspect.text}" ${fault}. ` +
      'Set spec.source.encoding to the one it was saved in, such as windows-1250, or save it as UTF-8.',
  );
}

async function survey(chunks: AsyncIterable<Buffer>): Promise<{ start: string; isUtf8: boolean }> {
  const decoder = new TextDecoder('utf-8', { fatal: true });
  const decodes = (chunk?: Buffer): boolean => {
    try {
      decoder.decode(chunk, { stream: chunk !== undefined });
      return true;
    } catch {
      return false;
    }
  };
  let start: string | undefined;
  let ascii = true;
  for await (const chunk of chunks) {
    start ??= chunk.toString('hex', 0, 8);
    ascii &&= isAscii(chunk);
    if (!ascii && !decodes(chunk)) return { start, isUtf8: false };
  }
  return { start: start ?? '', isUtf8: decodes() };
}

async function findLine(
  texts: AsyncIterable<string>,
  sign: RegExp,
): Promise<{ line: number; text: string } | undefined> {
  let line = 1;
  for await (const text of texts) {
    const at = text.search(sign);
    line += (at < 0 ? text : text.slice(0, at)).split('\n').length - 1;
    if (at < 0) continue;
    const around = text.slice(Math.max(at - 12, text.lastIndexOf('\n', at) + 1), at + 12);
    return { line, text: around.split(/[\r\n]/)[0] ?? '' };
  }
  return undefined;
}
