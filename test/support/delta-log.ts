/** Pieces of a Delta log, for the tables that deltalake cannot be made to write. */

export const PROTOCOL = { protocol: { minReaderVersion: 1, minWriterVersion: 2 } };

export function logKey(version: number, extension = 'json'): string {
  return `_delta_log/${String(version).padStart(20, '0')}.${extension}`;
}

export function lines(...actions: object[]): string {
  return actions.map((action) => JSON.stringify(action)).join('\n');
}

export function metaData(columns: Record<string, unknown>, rest: object = {}): object {
  const fields = Object.entries(columns).map(([name, type]) => ({ name, type, nullable: true, metadata: {} }));
  return { metaData: { schemaString: JSON.stringify({ type: 'struct', fields }), partitionColumns: [], ...rest } };
}

export function add(path: string, rest: object = {}): object {
  return { add: { path, size: 1, partitionValues: {}, dataChange: true, ...rest } };
}

export function remove(path: string, rest: object = {}): object {
  return { remove: { path, dataChange: true, ...rest } };
}

export const VECTOR = { deletionVector: { storageType: 'u', pathOrInlineDv: 'ab^-aqEH.-t@S}K{vb[*k^', offset: 1 } };
