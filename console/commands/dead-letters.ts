import { awsFailure } from '../../engine/connectors/aws/errors.ts';
import { S3Objects } from '../../engine/connectors/aws/s3-objects.ts';
import { interactiveServices } from '../../engine/connectors/real-services.ts';
import { deadLetterPrefix } from '../../engine/deployment/topology.ts';
import type { DeadLetter } from '../../engine/runtime/graph/counters.ts';
import { type DeployedFlags, type DeployedJob, findJob } from '../deployed/find-job.ts';
import { ResentRecords } from '../deployed/resent-records.ts';
import { openSourceStream } from '../deployed/source-stream.ts';
import { count, printable, say } from '../terminal.ts';

interface DeadLetterFlags extends DeployedFlags {
  readonly resend?: boolean;
  readonly clear?: boolean;
}

const shownLength = 200;

function describe({ origin, position, reason, base64, row }: DeadLetter): string {
  const content = base64 === undefined ? JSON.stringify(row) : Buffer.from(base64, 'base64').toString();
  const lines = [`${origin}${position ? `, at ${position}` : ''}`, `  ${reason}`, `  ${content.slice(0, shownLength)}`];
  return lines.map((line) => `${printable(line)}\n`).join('');
}

/** Gives the letters that cannot be sent: rows that had been decoded, whose records are not kept. */
async function resend(job: DeployedJob, letters: readonly DeadLetter[], resent: ResentRecords): Promise<DeadLetter[]> {
  for (const origin of new Set(letters.flatMap((letter) => (letter.base64 === undefined ? [] : letter.origin)))) {
    const { stream } = await openSourceStream(job, origin);
    const records = letters.flatMap((letter, index) =>
      letter.origin === origin && letter.base64 !== undefined && resent.isNew(letter)
        ? { key: String(index), data: Buffer.from(letter.base64, 'base64') }
        : [],
    );
    await stream.put(records);
  }
  return letters.filter(({ base64 }) => base64 === undefined);
}

async function handle(job: DeployedJob, flags: DeadLetterFlags): Promise<void> {
  const services = interactiveServices();
  const bucket = new S3Objects(await services.s3(), job.resources.outputBucket, services);
  const { objects } = await bucket.list(`${deadLetterPrefix}/`);
  const resent = new ResentRecords();
  const total = { found: 0, left: 0 };
  for (const { key } of objects.sort((a, b) => a.modifiedMs - b.modifiedMs)) {
    const lines = Buffer.from((await bucket.get(key)) ?? [])
      .toString()
      .split('\n');
    const letters = lines.filter(Boolean).map((line): DeadLetter => JSON.parse(line));
    if (!flags.resend) process.stdout.write(letters.map(describe).join(''));
    const left = flags.resend ? await resend(job, letters, resent) : letters;
    total.found += letters.length;
    total.left += left.length;
    if (flags.clear || left.length === 0) await bucket.delete([key]);
    else if (left.length < letters.length)
      await bucket.put(key, Buffer.from(left.map((letter) => `${JSON.stringify(letter)}\n`).join('')));
  }
  if (flags.resend) say(`Sent ${count(resent.count, 'record')} again.`);
  if (flags.resend && total.left > 0)
    say(`${count(total.left, 'row')} had been decoded already, and cannot be sent again.`);
  if (flags.clear) say(`Deleted ${count(total.left, 'dead letter')}.`);
  if (!flags.resend && !flags.clear)
    say(`${count(total.found, 'dead letter')}, in s3://${job.resources.outputBucket}/${deadLetterPrefix}/`);
}

export async function deadLetters(flags: DeadLetterFlags): Promise<void> {
  const job = await findJob(flags);
  await handle(job, flags).catch((error) =>
    Promise.reject(awsFailure(`get at the dead letters of ${job.name}`, error)),
  );
}
