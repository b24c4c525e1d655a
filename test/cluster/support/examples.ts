import { readFileSync } from 'node:fs';
import type { Origin } from '../../support/origin.ts';

export const EXAMPLE_KEY = { accessKeyId: 'your-key-id', secretAccessKey: 'your-secret-key' };

/** A file of examples/, with only its made-up addresses and its image changed. */
export function example(path: string, origin: Origin): string {
  return readFileSync(new URL(`../../../examples/${path}`, import.meta.url), 'utf8')
    .replaceAll('http://s3.example:9000', origin.endpoint)
    .replaceAll('https://files.example/', origin.url(''))
    .replaceAll('image: larder:0.1.0', 'image: localhost/larder:test');
}
