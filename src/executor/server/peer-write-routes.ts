import { buffer } from 'node:stream/consumers';
import { crc32 } from '@node-rs/crc32';
import express, { type Router } from 'express';
import { BLOCK_BYTES } from '../../domain/blocks.ts';
import { encodeHoldings } from '../../domain/holdings.ts';
import { parseWriteId } from '../../domain/write-id.ts';
import { unpack } from '../../storage/stored-json.ts';
import { DATASETS_PREFIX, PeerUnavailable } from '../peers/protocol.ts';
import { ownerRequestSchema, partitionRequestSchema } from '../peers/write-protocol.ts';
import { decodeSnapshot } from '../snapshots/snapshot-format.ts';
import { BodyCutter } from '../write/body-cutter.ts';
import type { Lookup } from './lookup.ts';

/** A peer that freezes in the middle of a block must not keep its slot. */
const STALLED_BLOCK_MS = 10_000;

/** What executors ask of each other during a write. The caller has checked the token. */
export function peerWriteRoutes(lookup: Lookup): Router {
  const router = express.Router();

  router.post(`${DATASETS_PREFIX}:uid/write/:id`, async ({ params, body }, response) => {
    const { writes } = await lookup.dataset(params.uid);
    response.json(await writes.answer(params.id, ownerRequestSchema.parse(body)));
  });

  router.post(`${DATASETS_PREFIX}:uid/partition`, async ({ params, body }, response) => {
    const { incoming } = (await lookup.dataset(params.uid)).writes;
    const request = partitionRequestSchema.parse(body);
    if (request.action === 'reserve') response.json(await incoming.reserve(request.id, request.size));
    else if (request.action === 'seal') response.json(await incoming.seal(request.id));
    else response.json(await incoming.drop(request.ids).then(() => true));
  });

  router.post(`${DATASETS_PREFIX}:uid/block/:id/:block/:checksum`, async (request, response) => {
    const { uid, id, block, checksum } = request.params;
    const { writes, state } = await lookup.dataset(uid);
    const length = Number(request.get('content-length'));
    if (!(length > 0 && length <= BLOCK_BYTES)) throw new Error('a block must give its length');
    await state.blockSlots(async () => {
      const raw = state.buffers.borrow(length);
      try {
        const cutter = new BodyCutter(request.setTimeout(STALLED_BLOCK_MS, () => request.destroy()));
        await cutter.fill(raw.bytes).then(() => cutter.finish());
        request.setTimeout(0);
        if (crc32(raw.bytes) !== Number(checksum)) throw new PeerUnavailable('A block was damaged on its way.');
        await writes.incoming.put(id, Number(block), raw.bytes);
      } finally {
        raw.release();
      }
    });
    response.end();
  });

  router.post(`${DATASETS_PREFIX}:uid/stage/:id`, async (request, response) => {
    const { uid, id } = request.params;
    const { writes } = await lookup.dataset(uid);
    if (!parseWriteId(id)) throw new Error("that is not a write's id");
    const snapshot = decodeSnapshot(await unpack(await buffer(request)));
    response.end(encodeHoldings(await writes.staged.stage(id, snapshot)));
  });

  return router;
}
