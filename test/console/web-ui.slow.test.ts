import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { openPage } from '../support/browser.ts';
import { scratchFolder } from '../support/files.ts';
import { serve, tickingJob } from '../support/server.ts';

const markup = '<script>document.title = "ran"</script><img src=x onerror=document.title="ran">';

test('a job is uploaded, submitted, watched and cancelled, and the ended jobs are listed', async () => {
  const { url, jobs } = await serve();
  const data = scratchFolder({
    'words.csv': `to,2027-01-01\nbe,2027-01-01\n${markup},2027-01-02\nbad,${markup}\n`,
  });
  const wordCount = `SET 'execution.runtime-mode' = 'batch'; SET 'freshet.bad-records' = 'set-aside';
    CREATE TABLE words (word STRING, d DATE) WITH ('connector' = 'filesystem', 'path' = '${data}/words.csv', 'format' = 'csv');
    CREATE TABLE shown (word STRING, n BIGINT) WITH ('connector' = 'print');
    CREATE TABLE filed (word STRING, d DATE) PARTITIONED BY (d) WITH ('connector' = 'filesystem', 'path' = '${data}/out',
      'format' = 'json', 'sink.partition-commit.policy.kind' = 'success-file');
    INSERT INTO shown SELECT word, COUNT(*) FROM words GROUP BY word;
    INSERT INTO filed SELECT * FROM words;`;
  const { page, sees, click, snap } = await openPage(url);
  const submit = async (name: string, script: string) => {
    await click('link', 'Submit');
    await page.locator('input[type=file]').setInputFiles({ name, mimeType: 'text/plain', buffer: Buffer.from(script) });
    await sees(name);
    await click('button', 'Submit');
  };
  await sees('No job is running');
  await snap('empty');
  await submit('mistake.sql', 'SELEC 1');
  await sees(/mistake.sql, line 1/);
  await snap('submit');

  await submit('word-count.sql', wordCount);
  await sees(/word-count.sql\s+Finished/);
  await sees(/d=2027-01-02\/\s+_SUCCESS/);
  await snap('finished');
  await click('tab', 'Dead letters');
  await sees(`bad,${markup}`);
  await page.keyboard.press('ArrowRight');
  await page.keyboard.press('ArrowRight');
  await sees(`+I[${markup}, 1]`);
  expect(await page.locator('main script, main img').count()).toBe(0);

  await submit(
    'greet.ts',
    `import { StreamExecutionEnvironment } from 'freshet';
    const env = StreamExecutionEnvironment.getExecutionEnvironment();
    env.fromData(['world']).map((name: string) => 'hello ' + name).print();
    await env.execute('Greeting');
    console.log('and goodbye');`,
  );
  await sees(/Greeting\s+Finished.*hello world\s+and goodbye/s);

  await submit('failing.sql', tickingJob.replace('MAX(id)', 'MAX(10 / (id - 3))'));
  await sees(/The job failed. Division by zero.*failing.sql, line 5/s);
  await snap('failed');
  await submit('ticks.sql', tickingJob);
  await sees(/[1-9][\d.]*\/s/, '.dataflow');
  await click('button', 'Savepoint');
  await sees('The savepoint is');
  await click('tab', 'Checkpoints');
  await sees('savepoint-', '[role=tabpanel]');
  await snap('running');
  await click('link', 'Jobs');
  await sees(/Running.*ticks.sql.*Ended.*failing.sql.*Failed.*word-count.sql.*Finished/s);
  await snap('jobs');
  await click('link', 'ticks.sql');
  page.once('dialog', (dialog) => dialog.accept());
  await click('button', 'Cancel');
  await sees('The job was cancelled');
  expect(jobs.all[0].state).toBe('CANCELED');
  expect(await page.title()).toBe('Freshet');

  await page.context().setOffline(true);
  await sees('The server does not answer');
  await snap('offline');
});

test('the workbench completes, marks mistakes, shows live results as text, and prices a plan', async () => {
  const { url, jobs } = await serve();
  const { page, sees, click, snap } = await openPage(`${url}/#/sql`);
  await sees(/orders\s+datagen/, '[aria-label=Catalog]');
  await page.keyboard.press('Control+Enter');
  await sees(/6 rows\s+Running/);
  await snap('workbench');
  await click('tab', 'Chart');
  await sees('Product 6', '.legend');
  await snap('chart');
  await click('button', 'Stop');
  await expect.poll(() => jobs.all[0].state, { timeout: 30_000 }).toBe('CANCELED');
  await click('tab', 'Plan');
  await sees('Group aggregate');
  await snap('plan');
  await click('tab', 'Cost');
  await sees(/\$\d+\.\d\d a month/);
  await snap('cost');

  await page.getByLabel('SQL script').focus();
  await page.keyboard.type('SELECT amo');
  await sees(/amount\s*INT/, '.cm-tooltip-autocomplete');
  await page.keyboard.insertText('unts FROM orders;');
  await sees(/^amounts$/, '.cm-lintRange-error');
  await snap('mistake');

  await page.keyboard.press('Control+a');
  await page.keyboard.insertText(`SELECT '${markup}' AS \`<b>\`, '=1+1' AS formula, -1 AS n`);
  await click('button', /^Run/);
  await sees(markup, '[role=tabpanel]');
  expect(await page.locator('[role=tabpanel] :is(script, img, b)').count()).toBe(0);
  const [download] = await Promise.all([page.waitForEvent('download'), click('button', 'Download CSV')]);
  expect(readFileSync(await download.path(), 'utf8')).toContain(",'=1+1,-1\n");
  expect(await page.title()).toBe('Freshet');
});

test('a server with a token asks for it', async () => {
  const token = 'a-token-that-is-long-enough';
  const { page, sees, snap } = await openPage((await serve({ token })).url);
  await sees('needs a token');
  await snap('token');
  await page.locator('input').fill(token);
  await page.keyboard.press('Enter');
  await sees('No job is running');
});
