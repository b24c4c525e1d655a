import ipaddr from 'ipaddr.js';

const FORBIDDEN = [
  // Link-local, where most clouds keep their metadata service.
  '169.254.0.0/16',
  'fe80::/10',
  // The metadata services that are elsewhere: AWS and Google over IPv6, Alibaba, Azure's host agent, Oracle.
  'fd00:ec2::/32',
  'fd20:ce::254/128',
  '100.100.100.200/32',
  '168.63.129.16/32',
  '192.0.0.192/32',
].map((range) => ipaddr.parseCIDR(range));

/** IPv6 ranges that stand for an IPv4 address, with the byte at which it starts: mapped, translated and tunnelled. */
const EMBEDDINGS = Object.entries({
  '::ffff:0:0/96': 12,
  '::ffff:0:0:0/96': 12,
  '::/96': 12,
  '64:ff9b::/96': 12,
  '64:ff9b:1::/48': 12,
  '2002::/16': 2,
}).map(([range, offset]) => ({ range: ipaddr.parseCIDR(range), offset }));

type Address = ipaddr.IPv4 | ipaddr.IPv6;

function within(address: Address, range: [Address, number]): boolean {
  return address.kind() === range[0].kind() && address.match(range);
}

/** Whether an IP address is one at which a cloud hands out the node's credentials. */
export function isForbiddenAddress(text: string): boolean {
  const address = ipaddr.parse(text.replace(/%.*/, ''));
  const embedded = EMBEDDINGS.filter(({ range }) => within(address, range)).map(({ offset }) =>
    ipaddr.fromByteArray(address.toByteArray().slice(offset, offset + 4)),
  );
  return [address, ...embedded].some((each) => FORBIDDEN.some((range) => within(each, range)));
}
