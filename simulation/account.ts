import type { HandlerName } from '../engine/deployment/topology.ts';
import type { Outcome } from './lambda.ts';
import type { CloudWatchModel } from './models/cloudwatch.ts';
import { type Access, ServiceError } from './models/model.ts';
import { account, region, type World } from './world.ts';

export function secretArn(id: string): string {
  return `arn:aws:secretsmanager:${region}:${account}:secret:${id}-AbCdEf`;
}

/** What lies around a job in its AWS account, and can stay broken for as long as a test likes. */
export class Account {
  /** How many invocations may run at once. */
  concurrency = 1000;
  /** The functions whose reserved concurrency is 0. */
  readonly throttled = new Set<HandlerName>();
  /** Refuses what a role allows, as a policy of the organization or a disabled key does. */
  denies: (access: Access, handler: HandlerName) => boolean = () => false;
  /** The customer's key that a resource is encrypted with, both by their ARNs. */
  readonly keys = new Map<string, string>();
  /** Each secret's text, by its name. */
  readonly secrets = new Map<string, string>();
  secretReads = 0;
  readonly throttles = new Map<HandlerName, number>();
  readonly #world: World;
  readonly #cloudWatch: CloudWatchModel;
  /** For each function whose trigger is disabled, the deliveries that wait. */
  readonly #disabled = new Map<HandlerName, (() => void)[]>();
  #running = 0;

  constructor(world: World, cloudWatch: CloudWatchModel) {
    this.#world = world;
    this.#cloudWatch = cloudWatch;
  }

  /** The function's mappings read nothing, or its schedule does not fire. No metric of Lambda's shows that. */
  disableTrigger(handler: HandlerName): void {
    this.#disabled.set(handler, this.#disabled.get(handler) ?? []);
  }

  isDisabled(handler: HandlerName): boolean {
    return this.#disabled.has(handler);
  }

  mend(): void {
    this.concurrency = 1000;
    this.throttled.clear();
    this.denies = () => false;
    for (const deliver of [...this.#disabled.values()].flat()) this.#world.scheduler.after(0, deliver);
    this.#disabled.clear();
  }

  /** An access, and the uses of a key that it brings with it. Throws if any is denied. */
  admit(access: Access, handler: HandlerName): Access[] {
    const key = this.keys.get(access.resource.replace(/^(arn:aws:s3:::[^/]+).*/, '$1'));
    const use = /:(PutRecords|PutObject|UploadPart|SendMessage)$/.test(access.action) ? 'GenerateDataKey' : 'Decrypt';
    const isOnData = !/:(List|Describe|GetShardIterator|DeleteObject)/.test(access.action);
    const all = key && isOnData ? [access, { action: `kms:${use}`, resource: key }] : [access];
    const denied = all.find((one) => this.denies(one, handler));
    if (denied) throw new ServiceError('AccessDeniedException', 400, `${denied.action} is denied`);
    return all;
  }

  /** Runs an invocation if Lambda would, and reports Lambda's metrics of it. A throttle counts as no error. */
  async invoke<Result>(
    handler: HandlerName,
    run: () => Promise<Outcome<Result>>,
  ): Promise<Outcome<Result> | 'throttled'> {
    const waiting = this.#disabled.get(handler);
    if (waiting) await new Promise<void>((deliver) => waiting.push(deliver));
    const isFull = this.#running >= this.concurrency || this.throttled.has(handler);
    if (isFull || this.#world.faults.strikes('throttled invocation')) {
      this.throttles.set(handler, (this.throttles.get(handler) ?? 0) + 1);
      this.#cloudWatch.put({ handler, name: 'Throttles' }, 1);
      return 'throttled';
    }
    this.#running++;
    const outcome = await run();
    this.#running--;
    this.#cloudWatch.put({ handler, name: 'Errors' }, outcome.ok ? 0 : 1);
    return outcome;
  }
}
