const unsupportedType = (type: string) => `It works on the type ${type}, which is not supported.`;

/** Functions that Flink has and we do not, and names that people bring from other dialects. */
const hints: readonly (readonly [RegExp, string])[] = [
  [/^(TRY_)?PARSE_JSON$|VARIANT/, `${unsupportedType('VARIANT')} Use JSON_VALUE or JSON_QUERY.`],
  [/^OBJECT_(OF|UPDATE)$/, `${unsupportedType('STRUCTURED')} Use ROW.`],
  [/^BITMAP_/, `${unsupportedType('BITMAP')} Use COUNT(DISTINCT …) or an ARRAY.`],
  [/^SOURCE_WATERMARK$/, 'It can stand only alone, as in WATERMARK FOR ts AS SOURCE_WATERMARK().'],
  [/^(LEN|LENGTH)$/, 'Use CHAR_LENGTH.'],
  [/^(NVL|ISNULL)$/, 'Use COALESCE or IFNULL.'],
  [/^DATE_?(ADD|SUB)$/, 'Use TIMESTAMPADD, or add an INTERVAL.'],
  [/^DATE_?DIFF$/, 'Use TIMESTAMPDIFF.'],
  [/^DATE_TRUNC$/, 'Use FLOOR(time TO unit).'],
  [/^(TO_CHAR|STRFTIME)$/, 'Use DATE_FORMAT.'],
  [/^(GET_JSON_OBJECT|JSON_EXTRACT)$/, 'Use JSON_VALUE or JSON_QUERY.'],
  [/^(SIZE|ARRAY_LENGTH)$/, 'Use CARDINALITY.'],
  [/^SPLIT_PART$/, 'Use SPLIT_INDEX, which counts from 0.'],
];

export function missingFunctionHint(name: string): string | undefined {
  return hints.find(([pattern]) => pattern.test(name.toUpperCase()))?.[1];
}
