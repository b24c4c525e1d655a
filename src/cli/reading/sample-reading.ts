import { join } from 'node:path';
import { totalmem } from 'node:os';
import type { Reading } from '../../api/reading.ts';
import { formatOf } from '../../tables/file-key.ts';
import { readingOf } from '../../tables/schema/reading.ts';
import { createTransformEngine } from '../../transform/create-engine.ts';
import { download, wholeOf, withScratch } from './scratch.ts';
import { leadingFiles, type Table } from './table.ts';

const SAMPLE = { files: 32, bytes: 64 * 2 ** 20 };
/** A person is watching, and can interrupt. */
const LIMITS = {
  memoryBytes: totalmem() / 2,
  timeoutMs: Number.MAX_SAFE_INTEGER,
  scratchBytes: Number.MAX_SAFE_INTEGER,
};

export interface SampledReading {
  reading: Reading | undefined;
  sampled: number;
  /** All the CSV and JSON files. */
  total: number;
}

/** How `count` and `show` read the first CSV and JSON files. Each is fetched whole, since its last row has a say. */
export function sampleReading({ bucket, files, options }: Table): Promise<SampledReading> {
  const texts = files.filter(({ key }) => ['csv', 'json'].includes(formatOf(key, options) ?? ''));
  return withScratch(async (folder) => {
    const engine = createTransformEngine({ scratchDir: folder, limits: () => LIMITS });
    try {
      const profiled: { key: string; profile: string }[] = [];
      for (const file of leadingFiles(texts, SAMPLE)) {
        const copy = { key: file.key, path: join(folder, String(profiled.length)) };
        await download(bucket, file, wholeOf(file), copy.path);
        profiled.push({ key: file.key, profile: await engine.profile(copy, options, new AbortController().signal) });
      }
      return { reading: readingOf(profiled), sampled: profiled.length, total: texts.length };
    } finally {
      await engine.close();
    }
  });
}
