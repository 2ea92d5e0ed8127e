import { FreshetError } from '../../support/errors.ts';
import type { Options } from '../../support/options.ts';
import { isString } from '../../types/kinds.ts';
import type { TableRef } from '../../types/table.ts';
import type { ConnectorDefinition } from '../connector.ts';
import type { LookupRequest } from '../source.ts';
import type { OpenAiModel } from './lookup.ts';

/** One request for embeddings holds this many texts. */
const textsPerRequest = 64;

const toNumber = (text: string) => (text.trim() !== '' && Number.isFinite(Number(text)) ? Number(text) : undefined);

function taskOf(options: Options, endpoint: string): OpenAiModel['task'] | undefined {
  if (endpoint.includes('${')) return undefined;
  const path =
    URL.canParse(endpoint) && /^https?:/i.test(endpoint) ? new URL(endpoint).pathname.replace(/\/$/, '') : '';
  if (path.endsWith('/chat/completions')) return 'chat';
  if (path.endsWith('/embeddings')) return 'embeddings';
  const hint = 'Give the whole URL, ending in /chat/completions or /embeddings.';
  throw options.error('endpoint', 'The endpoint is neither for chat nor for embeddings.', hint);
}

/** The endpoint may be a secret's, so the columns say what is asked for. */
function taskOfColumns(
  { name, fields, at }: TableRef,
  ofEndpoint: OpenAiModel['task'] | undefined,
): OpenAiModel['task'] {
  const output = fields.length === 2 && isString(fields[0].type) ? fields[1].type : undefined;
  const isVector = output?.kind === 'ARRAY' && ['FLOAT', 'DOUBLE'].includes(output.element.kind);
  const task = isVector ? 'embeddings' : output && isString(output) ? 'chat' : undefined;
  if (task && task === (ofEndpoint ?? task)) return task;
  throw new FreshetError(`The columns of the model ${name} do not fit its endpoint.`, {
    at,
    hint: `Declare one INPUT of STRING, and one OUTPUT of ${ofEndpoint === 'embeddings' ? 'ARRAY<FLOAT>' : 'STRING'}.`,
  });
}

function chatParameters(options: Options): object {
  const number = (key: string) => options.parsed(key, toNumber, 'a number');
  const format = options.choice('response-format', ['text', 'json_object']);
  return {
    temperature: number('temperature'),
    top_p: number('top-p'),
    presence_penalty: number('presence-penalty'),
    stop: options.string('stop')?.split(','),
    max_tokens: options.integer('max-tokens', 1),
    n: options.integer('n', 1),
    seed: options.integer('seed', Number.MIN_SAFE_INTEGER),
    response_format: format && { type: format },
  };
}

/** The provider of models behind OpenAI's API, or any server that speaks it. It has the options of Flink's. */
export const openAi: ConnectorDefinition = {
  name: 'openai',
  modules: [{ path: 'connectors/openai/lookup.ts' }],
  standIn: { looksUp: true },
  configure(options, table) {
    const endpoint = options.required('endpoint', 'https://api.openai.com/v1/chat/completions');
    // biome-ignore lint/suspicious/noTemplateCurlyInString: it is a reference to a secret
    const apiKey = options.required('api-key', '${secret:openai}');
    const task = taskOfColumns(table, taskOf(options, endpoint));
    const counting = ['max-context-size', 'context-overflow-action'].find((key) => options.string(key) !== undefined);
    if (counting)
      throw options.error(
        counting,
        `'${counting}' is not supported, since it needs the model's tokenizer.`,
        'Shorten the text with LEFT(text, n).',
      );
    const strategy = options.choice('error-handling-strategy', ['retry', 'failover', 'ignore']) ?? 'retry';
    const fallback = options.choice('retry-fallback-strategy', ['failover', 'ignore']);
    const retries = options.integer('retry-num', 0) ?? 100;
    const isChat = task === 'chat';
    const model: OpenAiModel = {
      name: table.name,
      endpoint,
      apiKey,
      task,
      parameters: {
        model: options.required('model', 'gpt-4o-mini'),
        ...(isChat ? chatParameters(options) : { dimensions: options.integer('dimension', 1) }),
      },
      systemPrompt: (isChat ? options.string('system-prompt') : undefined) ?? 'You are a helpful assistant.',
      textsPerRequest: isChat ? 1 : textsPerRequest,
      isFloat: table.fields[1].type.kind === 'ARRAY' && table.fields[1].type.element.kind === 'FLOAT',
      capacity: options.integer('max-concurrent-operations', 1) ?? 10,
      callsPerSecond: options.parsed(
        'rate-limit',
        (text) => (Number(text) > 0 ? Number(text) : undefined),
        'calls a second, above 0',
      ),
      timeoutMs: options.durationMs('timeout') || 180_000,
      retriesMax: strategy === 'retry' ? retries : 0,
      ignoresFailures: (strategy === 'retry' ? fallback : strategy) === 'ignore',
    };
    // biome-ignore lint/suspicious/noTemplateCurlyInString: it is a reference to a secret
    const hint = "Put it in Secrets Manager, and write 'api-key' = '${secret:my-secret}'.";
    const notDeployable = /\$\{(secret|env):/.test(apiKey)
      ? undefined
      : { reason: "its 'api-key' would show in the template", hint };
    const lookup = async (request: LookupRequest) => (await import('./lookup.ts')).openModel(model, request);
    const keysAtOnce =
      model.textsPerRequest * Math.max(1, Math.min(model.capacity, Math.floor(5 * (model.callsPerSecond ?? Infinity))));
    return { source: { changelog: 'append', bounded: true, metadata: {}, lookup, keysAtOnce, notDeployable } };
  },
};
