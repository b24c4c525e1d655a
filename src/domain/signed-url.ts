/** The query parameters with which S3, Cloud Storage, CloudFront and Azure sign a URL. None says which file is meant. */
const SIGNING = [
  /^x-(amz|goog)-(algorithm|credential|date|expires|signedheaders|signature|security-token)$/i,
  /^(AWSAccessKeyId|GoogleAccessId|Expires|Signature|Policy|Key-Pair-Id)$/i,
];
/** Azure's names are short enough to mean other things, so they count only beside its `sig`. */
const AZURE_SIGNING = /^(sig|sv|ss|srt|sr|sp|st|se|sip|spr|si|sdd|sk(oid|tid|t|e|s|v))$/;

/** The URL without its signature, which is renewed while the file stays the same. */
export function withoutSignature(url: string): string {
  const [, address = url, query] = /^([^?]*)\?([^#]*)/.exec(url) ?? [];
  const pairs = query?.split('&') ?? [];
  const nameOf = (pair: string): string => pair.split('=', 1)[0] ?? '';
  const patterns = pairs.some((pair) => nameOf(pair) === 'sig') ? [...SIGNING, AZURE_SIGNING] : SIGNING;
  const kept = pairs.filter((pair) => !patterns.some((pattern) => pattern.test(nameOf(pair))));
  return kept.length === 0 ? address : `${address}?${kept.join('&')}`;
}
