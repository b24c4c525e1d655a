import type { ReadOptions } from '../../api/read-options.ts';
import type { TableProfile } from '../local-file.ts';
import type { DataType } from '../schema/data-type.ts';
import { encodeProfile, type TableShape } from '../schema/profile.ts';
import type { LakeField, LakeType } from './table.ts';

/** What the `TableProfile` of a Delta or Iceberg table holds. `fields` are in the order of `columns`. */
export interface LakeShape extends TableShape {
  fields: LakeField[];
}

/** It leaves out the version, so that a commit which keeps the schema keeps the results of the other files. */
export function lakeProfile(fields: LakeField[], { columnTypes = {} }: ReadOptions): TableProfile {
  const declared = new Map(Object.entries(columnTypes).map(([name, type]) => [name.toLowerCase(), type]));
  const columns = fields.map(({ name, type }) => {
    const given = declared.get(name.toLowerCase());
    return given === undefined ? { name, type: withoutIds(type) } : { name, type: given, declared: true };
  });
  const shape: LakeShape = { columns, fields };
  return encodeProfile(shape);
}

export function isLakeShape(shape: TableShape): shape is LakeShape {
  return 'fields' in shape;
}

export function withoutIds(type: LakeType): DataType {
  if (typeof type === 'string') return type;
  if ('list' in type) return { list: withoutIds(type.list) };
  if ('map' in type) return { map: [withoutIds(type.map[0]), withoutIds(type.map[1])] };
  return { struct: type.struct.map((field) => [field.name, withoutIds(field.type)]) };
}
