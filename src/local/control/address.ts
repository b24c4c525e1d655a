import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { keepPrivateFile, readIfPresent } from '../state/private-file.ts';

/** Of the address file, and of the calls made to that address. */
export const CONTROL_FORMAT = 1;

const addressSchema = z.object({ format: z.int(), pid: z.int(), socket: z.string() });

/** Where the `larder up` of a state folder takes calls. One that was killed leaves its address behind. */
export type Address = z.infer<typeof addressSchema>;

function addressPath(stateDir: string): string {
  return join(stateDir, 'up.json');
}

export function writeAddress(stateDir: string, socket: string): void {
  keepPrivateFile(addressPath(stateDir), JSON.stringify({ format: CONTROL_FORMAT, pid: process.pid, socket }));
}

export function readAddress(stateDir: string): Address | undefined {
  try {
    return addressSchema.parse(JSON.parse(readIfPresent(addressPath(stateDir)) ?? ''));
  } catch {
    return undefined;
  }
}

export function removeAddress(stateDir: string): void {
  rmSync(addressPath(stateDir), { force: true });
}
