// Declares a route once, for both its validation and the OpenAPI document.
import type { Context, Hono } from 'hono';
import type { ContentfulStatusCode } from 'hono/utils/http-status';
import { z } from 'zod';
import { FreshetError } from '../../engine/support/errors.ts';

/** Any other FreshetError is answered with 400. */
export class HttpError extends FreshetError {
  readonly status: ContentfulStatusCode;

  constructor(status: ContentfulStatusCode, message: string, hint?: string) {
    super(message, { hint });
    this.status = status;
  }
}

interface RouteSpec<Query, Body> {
  readonly summary: string;
  readonly query?: z.ZodType<Query>;
  /** JSON, whatever the content type says, as in Flink. No body at all counts as an empty object. */
  readonly body?: z.ZodType<Body>;
  /** The form field of a route that takes a file. */
  readonly upload?: string;
  readonly status?: 202;
}

interface Call<Query, Body> {
  readonly params: Record<string, string>;
  readonly query: Query;
  readonly body: Body;
  readonly context: Context;
}

type MethodAndPath = `${'GET' | 'POST' | 'PATCH' | 'DELETE'} /${string}`;

export function validated<T>(schema: z.ZodType<T> | undefined, value: unknown, what: string): T {
  const result = schema?.safeParse(value);
  if (!result?.error) return result?.data as T;
  const issues = result.error.issues.map(({ path, message }) => [...path, message].join(': '));
  throw new HttpError(400, `The request's ${what} is not valid. ${issues.join('; ')}.`, 'See /openapi.json.');
}

export function parseBody(text: string): unknown {
  try {
    return text.trim() === '' ? {} : JSON.parse(text);
  } catch {
    throw new HttpError(400, "The request's body is not JSON.");
  }
}

const jsonOf = (schema: z.ZodType) => {
  const { $schema: _dialect, ...described } = z.toJSONSchema(schema, { io: 'input' });
  return described;
};
const jsonContent = (schema: z.ZodType) => ({ 'application/json': { schema: jsonOf(schema) } });

function operationOf(path: string, { summary, query, body, upload, status }: RouteSpec<unknown, unknown>) {
  const inPath = [...path.matchAll(/:(\w+)/g)].map(([, name]) => {
    return { name, in: 'path', required: true, schema: { type: 'string' } };
  });
  const inQuery = Object.entries((query && jsonOf(query).properties) ?? {}).map(([name, schema]) => {
    return { name, in: 'query', schema };
  });
  const form = upload && { 'multipart/form-data': { schema: jsonOf(z.object({ [upload]: z.file() })) } };
  const content = body ? jsonContent(body) : form;
  return {
    summary,
    parameters: [...inPath, ...inQuery],
    requestBody: content && { content },
    responses: {
      [status ?? 200]: { description: summary, content: { 'application/json': {} } },
      default: { description: 'What went wrong', content: jsonContent(z.object({ errors: z.array(z.string()) })) },
    },
  };
}

export class Api {
  readonly #app: Hono;
  readonly #routes: { method: string; path: string; spec: RouteSpec<unknown, unknown> }[] = [];

  constructor(app: Hono) {
    this.#app = app;
  }

  /** What the handler gives is sent as JSON, unless it is a Response. */
  route<Query, Body>(
    where: MethodAndPath,
    specOrSummary: RouteSpec<Query, Body> | string,
    handle: (call: Call<Query, Body>) => unknown,
  ): void {
    const [method, path] = where.split(' ');
    const spec = typeof specOrSummary === 'string' ? { summary: specOrSummary } : specOrSummary;
    this.#routes.push({ method, path, spec });
    this.#app.on(method, path, async (context) => {
      const { req: request } = context;
      const query = validated(spec.query, request.query(), 'query');
      const body = validated(spec.body, spec.body && parseBody(await request.text()), 'body');
      const answer = await handle({ params: request.param(), query, body, context });
      return answer instanceof Response ? answer : context.json(answer ?? {}, spec.status ?? 200);
    });
  }

  document(version: string): object {
    const paths: Record<string, object> = {};
    for (const { method, path, spec } of this.#routes) {
      const key = path.replace(/:(\w+)/g, '{$1}');
      paths[key] = { ...paths[key], [method.toLowerCase()]: operationOf(path, spec) };
    }
    return {
      openapi: '3.1.0',
      info: { title: 'Freshet', version, description: 'Each path may also start with /v1, /v2, /v3 or /v4.' },
      components: { securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
      security: [{}, { token: [] }],
      paths,
    };
  }
}
