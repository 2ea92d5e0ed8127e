// Lambda invokes no function whose code fails to load, so CloudFormation would wait for an answer until its timeout.
// The job's bundle is therefore loaded from here, and a deploy is told why that failed.
import type { Context } from 'aws-lambda';
import type { HandlerName } from '../engine/deployment/topology.ts';
import { explainError, type FreshetError } from '../engine/support/errors.ts';
import type { DriverServices } from '../engine/support/retry.ts';
import { accessMsMax, type DeployRequest, isDeployRequest, respond } from './custom-resource.ts';

type Handler = (event: object, context: Pick<Context, 'getRemainingTimeInMillis'>) => Promise<unknown>;
export type LoadedHandlers = Record<HandlerName, Handler>;

export interface LoadOptions {
  /** Each call runs the code anew. */
  readonly load: () => Promise<LoadedHandlers>;
  readonly services: DriverServices;
  /** Ends the process, so that Lambda loads the code in a new one. */
  readonly exit: () => never;
}

type Outcome = { readonly handlers: LoadedHandlers } | { readonly failure: string };

/** Lambda gives a function ten seconds to start. A slower load goes on in the first invocation. */
const initMsMax = 8000;
/** The share of an invocation for which a deploy waits for the code. The rest is for the answer. */
const waitShare = 3 / 4;

/** The bundle has an error class of its own, so the name tells. */
function describe(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  return error.name === 'FreshetError' ? explainError(error as FreshetError) : (error.stack ?? error.message);
}

export async function loadHandlers({ load, services, exit }: LoadOptions): Promise<LoadedHandlers> {
  const attempt = (): Promise<Outcome> =>
    load().then(
      (handlers) => ({ handlers }),
      (error) => ({ failure: describe(error) }),
    );
  let loading = attempt();

  async function within(ms: number): Promise<Outcome> {
    const over = new AbortController();
    const failure = 'It did not finish loading. See what it awaits before the job starts.';
    return Promise.race([loading, services.sleep(ms, over.signal).then(() => ({ failure }))]).finally(() =>
      over.abort(),
    );
  }

  /** The code may call AWS as it loads, so it gets a second try once new grants hold. */
  function loadForDeploy(waitMs: number): Promise<Outcome> {
    loading = loading.then((first) =>
      'failure' in first ? services.sleep(Math.min(accessMsMax, waitMs / 2)).then(attempt) : first,
    );
    return within(waitMs);
  }

  function refuse(request: DeployRequest, reason: string): Promise<void> {
    const id = request.RequestType === 'Create' ? undefined : request.PhysicalResourceId;
    return respond(request, { id, failure: request.RequestType === 'Delete' ? undefined : reason }, { services });
  }

  const handlerOf =
    (name: HandlerName): Handler =>
    async (event, context) => {
      const isDeploy = isDeployRequest(event);
      const outcome = await (isDeploy ? loadForDeploy(waitShare * context.getRemainingTimeInMillis()) : loading);
      if ('handlers' in outcome) return outcome.handlers[name](event, context);
      const reason = `The job's code could not be loaded. ${outcome.failure}`;
      services.print(`${reason}\n`, 'stderr');
      return isDeploy ? refuse(event, reason) : exit();
    };

  await within(initMsMax);
  return { source: handlerOf('source'), keyed: handlerOf('keyed'), wake: handlerOf('wake'), sweep: handlerOf('sweep') };
}
