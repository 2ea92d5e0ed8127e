import type { FreshetError } from '../../support/errors.ts';
import type { Options } from '../../support/options.ts';
import { type DataType, INT } from '../../types/data-type.ts';

/** How to make up the values of one type. */
export interface Recipe {
  readonly type: DataType;
  readonly nullRate: number;
  /** How many elements or entries a collection has. */
  readonly length: number;
  /** For a single value. */
  readonly expression?: string;
  /** For a composite: its element, its key and value, or its fields. */
  readonly parts: readonly Recipe[];
  readonly refusal: (message: string, hint: string) => FreshetError;
}

function parseRate(text: string): number | undefined {
  return text.trim() !== '' && Number(text) >= 0 && Number(text) <= 1 ? Number(text) : undefined;
}

function partsOf(type: DataType, options: Options): Recipe[] {
  if (type.kind === 'ROW') return type.fields.map((field) => readRecipe(field.type, options.under(`${field.name}.`)));
  if (type.kind === 'MAP')
    return [readRecipe(type.key, options.under('key.')), readRecipe(type.value, options.under('value.'))];
  return 'element' in type ? [{ ...readRecipe(type.element, options), nullRate: 0 }] : [];
}

export function readRecipe(type: DataType, options: Options): Recipe {
  const parts = partsOf(type, options);
  const example = type.kind === INT.kind ? "#{number.numberBetween ''0'',''9''}" : '#{Name.firstName}';
  return {
    type,
    nullRate: options.parsed('null-rate', parseRate, 'a number from 0 to 1') ?? 0,
    length: options.integer('length') ?? 1,
    expression: parts.length > 0 ? undefined : options.required('expression', example),
    parts,
    refusal: (message, hint) => options.error('expression', message, hint),
  };
}
