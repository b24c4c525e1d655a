import type { CsvDialect } from '../schema/profile.ts';

export type Quoting = Pick<CsvDialect, 'delimiter' | 'quote' | 'escape' | 'spaced'>;

/** How well a text fits one way of quoting. Each line is the first of its kind. */
export interface QuotingTrial {
  escape: string;
  /** A quoted field that never closes, or that takes in a delimiter or a line and goes on after its closing quote. */
  brokenLine?: number;
  quotedLine?: number;
  multilineLine?: number;
  /** A backslash in a quoted field. */
  backslashLine?: number;
  /** An escape before a character that needs none. */
  loneBackslash: boolean;
  /** Quotes that enclose no whole field, as in 5'11". */
  strays: number;
  /** Rows with another number of fields than the row before. */
  ragged: number;
}

const [LF, CR, SPACE, BACKSLASH] = [10, 13, 32, 92];

/** A parser either stops at the first oddity or hides it. This counts them, and builds no field, so it is quick. */
export async function tryQuoting(
  texts: AsyncIterable<string>,
  quoting: Quoting,
  firstLine: number,
): Promise<QuotingTrial> {
  const scanner = new Scanner(quoting, firstLine);
  let rest = '';
  for await (const text of texts) {
    rest = scanner.scan(rest + text, quoting.delimiter.length);
    if (scanner.trial.brokenLine !== undefined) return scanner.trial;
  }
  return scanner.finish(rest);
}

class Scanner {
  readonly trial: QuotingTrial;
  /** `closed` is just after a quote that may end its field, and `padded` after spaces that follow one. */
  #state: 'start' | 'bare' | 'quoted' | 'escaped' | 'closed' | 'padded' = 'start';
  #openedLine = 0;
  #holdsDelimiter = false;
  #fields = 1;
  #lastWidth: number | undefined;
  #previous = LF;
  readonly #quoting: Quoting;
  #line: number;

  constructor(quoting: Quoting, firstLine: number) {
    this.#quoting = quoting;
    this.#line = firstLine;
    this.trial = { escape: quoting.escape, loneBackslash: false, strays: 0, ragged: 0 };
  }

  /** Gives back the last characters, which may be the start of a delimiter. */
  scan(text: string, keep: number): string {
    const { delimiter } = this.#quoting;
    const codeOf = (characters: string): number => characters.codePointAt(0) ?? -1;
    const [quote, escape, separator] = [
      codeOf(this.#quoting.quote),
      codeOf(this.#quoting.escape),
      delimiter.charCodeAt(0),
    ];
    let at = 0;
    for (; at < text.length - keep; at++) {
      const code = text.charCodeAt(at);
      const endsLine = code === LF || code === CR;
      const isDelimiter = code === separator && (delimiter.length === 1 || text.startsWith(delimiter, at));
      if (this.#state === 'quoted') {
        if (code === BACKSLASH) this.trial.backslashLine ??= this.#line;
        if (code === quote) this.#state = 'closed';
        else if (code === escape) this.#state = 'escaped';
        else if (isDelimiter) this.#holdsDelimiter = true;
      } else if (this.#state === 'escaped') {
        if (code !== quote && code !== escape) this.trial.loneBackslash = true;
        this.#state = 'quoted';
      } else if (isDelimiter) {
        this.#endField();
        this.#fields++;
        at += delimiter.length - 1;
      } else if (endsLine) this.#endRow();
      else if (this.#state !== 'bare') this.#atEdge(code, code === quote, escape === quote);
      else if (code === quote) this.trial.strays++;
      if (endsLine && !(code === LF && this.#previous === CR)) this.#line++;
      this.#previous = code;
    }
    return text.slice(at);
  }

  finish(rest: string): QuotingTrial {
    this.scan(`${rest}\n`, 0);
    if (this.#state === 'quoted') this.trial.brokenLine ??= this.#openedLine;
    return this.trial;
  }

  /** A character at the start of a field, or after a closing quote. */
  #atEdge(code: number, isQuote: boolean, doubles: boolean): void {
    if (this.#state === 'start') {
      if (code === SPACE && this.#quoting.spaced) return;
      this.#state = isQuote ? 'quoted' : 'bare';
      this.#openedLine = this.#line;
      this.#holdsDelimiter = false;
    } else if (isQuote && doubles && this.#state === 'closed') this.#state = 'quoted';
    else if (code === SPACE) this.#state = 'padded';
    else {
      if (this.#holdsDelimiter || this.#line > this.#openedLine) this.trial.brokenLine ??= this.#openedLine;
      this.trial.strays++;
      this.#state = 'bare';
    }
  }

  #endField(): void {
    if (this.#state === 'closed' || this.#state === 'padded') {
      this.trial.quotedLine ??= this.#openedLine;
      if (this.#line > this.#openedLine) this.trial.multilineLine ??= this.#openedLine;
    }
    this.#state = 'start';
  }

  #endRow(): void {
    if (this.#fields === 1 && this.#state === 'start') return;
    this.#endField();
    if (this.#fields !== (this.#lastWidth ?? this.#fields)) this.trial.ragged++;
    this.#lastWidth = this.#fields;
    this.#fields = 1;
  }
}
