import { mkdirSync, mkdtempSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { ManifestFiles, MAX_MANIFEST_BYTES } from '../../../src/local/manifests/files.ts';
import { edits } from '../../../src/local/manifests/follow.ts';
import { parseManifests, type Reading } from '../../../src/local/manifests/parse.ts';

const EVENTS = `apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: events
spec:
  source:
    volume: {path: données}
`;
const SECRET = 'apiVersion: v1\nkind: Secret\nmetadata: {name: lake}\n';
const CLUSTER = 'apiVersion: larder.dev/v1alpha1\nkind: CacheCluster\nmetadata: {name: shared}\n';

function parse(text: string): Reading {
  return parseManifests(text, { path: 'm.yaml', baseDir: '/project', named: true });
}

function namesIn({ declarations }: Reading): string[] {
  return declarations.map(({ manifest }) => manifest.metadata.name);
}

function folderWith(files: Record<string, string | Buffer>): string {
  const folder = mkdtempSync(join(tmpdir(), 'larder-manifests-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

describe('a manifest', () => {
  it('gets the defaults that the API server would give it', () => {
    expect(parse(`${EVENTS}---\n${CLUSTER}`).declarations).toMatchObject([
      {
        where: 'm.yaml:1',
        manifest: { metadata: { namespace: 'default' }, spec: { storageLevel: 'MEMORY_AND_DISK' } },
      },
      { where: 'm.yaml:9', manifest: { spec: { replicas: 1, disk: { size: '10Gi' } } } },
    ]);
  });

  it.each([
    [
      'an unknown level',
      `${EVENTS}  storageLevel: MEMORY\n`,
      '8: spec.storageLevel: must be one of NONE, MEMORY_ONLY,',
    ],
    ['two sources', `${EVENTS}    datasets: [other]\n`, '6: spec.source: give exactly one of'],
    ['cluster with executors', `${EVENTS}  cluster: a\n  executors: {}\n`, '5: spec: give cluster'],
    ['no copies', `${EVENTS}  replication: 0\n`, '8: spec.replication: must be at least 1'],
    ['40 copies', `${EVENTS}  replication: 40\n`, '8: spec.replication: must be at most 39'],
    ['a quoted number', `${EVENTS}  replication: "2"\n`, '8: spec.replication: must be a number'],
    ['a short name', EVENTS.replace('events', 'ab'), "4: metadata.name: metadata.name is also the bucket's"],
    ['a long name', EVENTS.replace('events', 'a'.repeat(64)), '4: metadata.name'],
    ['a name like an address', EVENTS.replace('events', '10.0.0.1'), '4: metadata.name'],
    ['a name with capitals', EVENTS.replace('events', 'Events'), '4: metadata.name: must be lower-case'],
    ['a namespace that is a path', EVENTS.replace('events', 'events\n  namespace: ../x'), '5: metadata.namespace'],
    ['a bad label', EVENTS.replace('events', 'events\n  labels: {a b: c}'), '5: metadata.labels.a b: must be a key'],
    ['an unknown field', `${EVENTS}  executors:\n    disc: {}\n`, '9: spec.executors.disc: unknown field'],
    ['a misspelt required field', EVENTS.replace('source', 'sorce'), '6: spec.sorce: unknown field'],
    ['a missing field', EVENTS.replace('volume: {path: données}', 's3: {}'), '7: spec.source.s3.bucket: is required'],
    [
      'a bad item',
      EVENTS.replace(/volume.*/, 'http:\n      urls:\n      - http://a/b\n      - b'),
      '10: spec.source.http.urls[1]',
    ],
    ['a tiny memory tier', `${CLUSTER}spec: {memory: 1Ki}\n`, '4: spec.memory: must be at least 1Mi'],
    [
      'a misspelt kind',
      EVENTS.replace('PersistedDataset', 'PersistentDataset'),
      '2: kind: must be PersistedDataset or',
    ],
    ['another version', EVENTS.replace('v1alpha1', 'v1'), '1: apiVersion: must be larder.dev/v1alpha1'],
    ['no kind', EVENTS.replace(/kind.*\n/, ''), '1: kind: is required'],
    ['a fault in its second document', `${CLUSTER}---\n${EVENTS}  access: Open\n`, '12: spec.access'],
    ['a repeated field', `${EVENTS}  source: {}\n`, '8: this is not valid YAML'],
    ['a tab for indentation', `${EVENTS}\taccess: Anonymous\n`, '8: this is not valid YAML'],
    ['an alias to itself', `${EVENTS}status: &a {b: *a}\n`, '1: an alias'],
    ['a glob without quotes', `${EVENTS}    include: *.csv\n`, '8: an alias'],
    ['a no-break space', EVENTS.replace(': ', ':\u00A0'), '1: this is not valid YAML or JSON: it has a no-break space'],
    ['only text', 'hello\n', '1: a manifest must be a mapping'],
  ])('with %s is refused, by file, line and field', (_what, text, error) => {
    expect(parse(text).errors[0]).toContain(`m.yaml:${error}`);
  });

  it('may be what kubectl get prints: a List, with status, empty fields and server metadata', () => {
    const metadata = { name: 'shared', uid: 'u', resourceVersion: '7', creationTimestamp: null };
    const item = {
      apiVersion: 'larder.dev/v1alpha1',
      kind: 'CacheCluster',
      metadata,
      spec: { disk: null },
      status: {},
    };
    const reading = parse(JSON.stringify({ apiVersion: 'v1', kind: 'List', items: [item] }, undefined, '\t'));
    expect([reading.errors, namesIn(reading)]).toEqual([[], ['shared']]);
  });

  it('may use merge keys, and yes for true', () => {
    const { declarations } = parse(`${CLUSTER}spec:\n  <<: {replicas: 2}\n  disk: {ephemeral: yes}\n`);
    expect(declarations[0]?.manifest).toMatchObject({ spec: { replicas: 2, disk: { ephemeral: true } } });
  });

  it('of a kind that only Kubernetes runs is passed over with a notice', () => {
    const reading = parse(`---\n# nothing\n---\napiVersion: v1\nkind: Pod\n---\n${EVENTS}`);
    expect(reading).toMatchObject({ errors: [], notices: [expect.stringMatching(/^m.yaml:4: passing over this Pod/)] });
    expect(namesIn(reading)).toEqual(['events']);
  });
});

describe('a Secret', () => {
  it('has its data decoded, and its stringData laid over that', () => {
    const { declarations } = parse(`${SECRET}data: {A: ${btoa('one')}, B: ${btoa('two')}}\nstringData: {B: three}\n`);
    expect(declarations[0]?.manifest).toMatchObject({ values: { A: 'one', B: 'three' } });
  });

  it.each([
    'data: {KEY: hunter2!}',
    'stringData: {KEY: "hunter2}',
    'stringData: {KEY: *hunter2}',
    'stringData:\n  KEY: |hunter2',
  ])('is never quoted in the error for %j', (body) => {
    const { errors } = parse(`${SECRET}${body}\n`);
    expect(errors).toHaveLength(1);
    expect(errors[0]).not.toContain('hunter2');
  });
});

describe('manifest files', () => {
  const utf16 = (text: string): Buffer => Buffer.from(text, 'utf16le');
  const windows = `\uFEFF${EVENTS.replaceAll('\n', '\r\n')}`;

  it.each([
    ['a byte-order mark and CRLF', Buffer.from(windows)],
    ['UTF-16, little-endian', utf16(windows)],
    ['UTF-16, big-endian', utf16(windows).swap16()],
    ['UTF-16 and no mark', utf16(EVENTS)],
  ])('saved with %s read as the plain file does', async (_how, bytes) => {
    const { declarations } = await new ManifestFiles([folderWith({ 'm.yaml': bytes })]).read();
    expect(declarations.map(({ manifest }) => manifest)).toEqual([parse(EVENTS).declarations[0]?.manifest]);
  });

  it('saved in a legacy code page are refused at the line that shows it', async () => {
    const { errors } = await new ManifestFiles([folderWith({ 'm.yaml': Buffer.from(EVENTS, 'latin1') })]).read();
    expect(errors).toEqual([expect.stringMatching(/m\.yaml:7: this is not UTF-8/)]);
  });

  it('are the YAML and JSON directly in a folder, apart from hidden files and data', async () => {
    const json = JSON.stringify({ apiVersion: 'v1', kind: 'Secret', metadata: { name: 'lake' } });
    const others = { '.draft.yaml': '{', 'notes.txt': '{', 'old/a.yaml': '{', 'rows.json': '[{"n": 1}]' };
    const folder = folderWith({ 'a.YML': EVENTS, 'b.json': json, ...others });
    const reading = await new ManifestFiles([folder, join(folder, 'a.YML')]).read();
    expect([reading.errors, namesIn(reading)]).toEqual([[], ['events', 'lake']]);
    expect(reading.declarations[0]?.baseDir).toBe(folder);
  });

  it('may not declare one resource twice', async () => {
    const { errors } = await new ManifestFiles([folderWith({ 'a.yaml': EVENTS, 'b.yaml': EVENTS })]).read();
    expect(errors).toEqual([expect.stringMatching(/b\.yaml:1: .* also declared at .*a\.yaml:1/)]);
  });

  it('that are missing or too large are named', async () => {
    const folder = folderWith({ 'big.yaml': '' });
    truncateSync(join(folder, 'big.yaml'), MAX_MANIFEST_BYTES + 1);
    const { errors } = await new ManifestFiles([join(folder, 'gone.yaml'), folder]).read();
    expect(errors).toEqual([
      expect.stringContaining('gone.yaml: no such file'),
      expect.stringContaining('big.yaml: a manifest file may have at most 8Mi'),
    ]);
  });

  it('that are empty for a moment, while an editor saves them, delete nothing', async () => {
    const [before, empty, after] = [parse(EVENTS), parse(''), parse(`${EVENTS}  access: Anonymous\n`)];
    const seen = [empty, empty, empty];
    const followed = edits(
      { read: () => Promise.resolve(seen.shift() ?? after) },
      before,
      new AbortController().signal,
    );
    expect((await followed.next()).value).toBe(after);
  });
});
