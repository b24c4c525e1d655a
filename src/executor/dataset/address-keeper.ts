import type { CatalogDataset } from '../../api/catalog.ts';
import type { SnapshotContent } from '../../domain/snapshot.ts';
import type { Origin, SourceAddress } from '../s3/bucket.ts';

/** How an S3 source marks the version of an object that its prefix names. */
const SOLE_OBJECT = 'object:';

export function originOf({ files, query }: SnapshotContent): Origin {
  if (query !== undefined) return 'query';
  return files[0]?.input?.version?.startsWith(SOLE_OBJECT) ? 'object' : 'folder';
}

/** Remembers where a dataset's S3 source is, which the catalog does not say while the source's Secret is missing. */
export class AddressKeeper {
  #known: CatalogDataset | undefined;

  constructor(private readonly state: { readonly entry: CatalogDataset }) {
    this.current();
  }

  current(): SourceAddress | undefined {
    const { entry } = this.state;
    if (entry.source.kind !== 'blocked') this.#known = entry;
    const source = this.#known?.sourceId === entry.sourceId ? this.#known.source : undefined;
    return source?.kind === 's3' && entry.sql === undefined ? source : undefined;
  }
}
