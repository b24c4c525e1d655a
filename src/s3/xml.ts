const PROLOG = '<?xml version="1.0" encoding="UTF-8"?>\n';
const NAMESPACE = 'http://s3.amazonaws.com/doc/2006-03-01/';

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };
/** Parsers normalize or refuse raw control characters, so S3 sends those as references too. */
const NEEDS_ESCAPE = /[&<>"\p{Cc}\u2028\ufffe\uffff]/gu;

function escape(character: string): string {
  return ENTITIES[character] ?? `&#x${character.charCodeAt(0).toString(16)};`;
}

/** An element that holds a value as text, or nothing when there is no value. */
export function leaf(name: string, value: string | number | boolean | undefined): string {
  return value === undefined ? '' : `<${name}>${String(value).replace(NEEDS_ESCAPE, escape)}</${name}>`;
}

/** An element whose children come from `leaf` or `branch`. */
export function branch(name: string, children: string[]): string {
  return `<${name}>${children.join('')}</${name}>`;
}

export function resultDocument(name: string, children: string[]): string {
  return `${PROLOG}<${name} xmlns="${NAMESPACE}">${children.join('')}</${name}>`;
}

/** Unlike results, errors have no namespace: botocore finds no code in one that does. */
export function errorDocument(children: string[]): string {
  return PROLOG + branch('Error', children);
}

/** Every bucket, object and upload has the same owner. */
const IDENTITY = [leaf('ID', 'larder'), leaf('DisplayName', 'larder')];
export const OWNER = branch('Owner', IDENTITY);
export const INITIATOR = branch('Initiator', IDENTITY);
