import { isUtf8 } from 'node:buffer';
import { Problem } from '../../domain/problem.ts';

/** A manifest's text, from UTF-8 or UTF-16, with or without a byte-order mark, and with its lines ending in LF. */
export function decodeManifest(bytes: Buffer, file: string): string {
  const encoding = encodingOf(bytes);
  const text = new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, '\n');
  const damagedAt = encoding === 'utf-8' && !isUtf8(bytes) ? text.indexOf('\uFFFD') : text.indexOf('\0');
  if (damagedAt === -1) return text;
  const line = text.slice(0, damagedAt).split('\n').length;
  throw Problem.stalled('InvalidManifest', `${file}:${line}: this is not UTF-8 or UTF-16 text: save the file as UTF-8`);
}

/** A manifest starts with an ASCII character, so in UTF-16 without a mark one of its first two bytes is zero. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  return 'utf-8';
}
