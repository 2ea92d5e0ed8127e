// The SQL client in a real terminal: tmux gives it a pty, types into it, and reads its screen.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { projectRoot } from '../support/cli.ts';
import { scratchFolder } from '../support/files.ts';
import { soon } from '../support/server.ts';

async function openClient(cwd: string, flags = '') {
  const socket = join(scratchFolder(), 'tmux');
  const tmux = (...args: string[]) =>
    execFileSync('tmux', ['-u', '-f', '/dev/null', '-S', socket, ...args], { encoding: 'utf8' });
  const command = `env -u NO_COLOR FRESHET_HISTORY=history '${process.execPath}' '${projectRoot}bin/freshet.js' sql ${flags}`;
  tmux('new-session', '-d', '-x', '110', '-y', '50', '-c', cwd, `${command}; echo "left with $?"; sleep 60`);
  onTestFinished(() => void tmux('kill-session'));
  const screen = (...more: string[]) => tmux('capture-pane', '-p', ...more).trimEnd();
  const sees = (text: string | RegExp) => expect.poll(screen, soon).toMatch(text);
  const press = (...keys: string[]) => tmux('send-keys', ...keys);
  // tmux takes a semicolon at an argument's end for its own.
  const type = (text: string) => press('-l', '--', text.replace(/;$/, '\\;'));
  const enter = async (text: string, expected: string | RegExp) => {
    press('C-l');
    await sees(/^freshet>$/);
    type(text);
    press('Enter');
    await sees(expected);
  };
  await sees('freshet>');
  return { tmux, screen, sees, press, type, enter };
}

const ok = /OK\nfreshet>$/;

test("a newcomer's first hour: result modes, catalogs, files, jobs and live queries", async () => {
  const cwd = scratchFolder();
  const { enter, sees, press, screen } = await openClient(cwd);
  await enter("SET 'sql-client.execution.result-mode' = 'tableau'; SET 'execution.runtime-mode' = 'batch';", ok);
  await enter(
    "SELECT name, COUNT(*) AS cnt\rFROM (VALUES ('Eve'), ('Ingrid'), ('Eve')) AS Names(name)\rGROUP BY name ORDER BY name;",
    '+--------+-----+\n|   name | cnt |\n+--------+-----+\n|    Eve |   2 |\n| Ingrid |   1 |\n+--------+-----+\n2 rows in set',
  );
  await enter(
    "CREATE CATALOG Mine WITH ('type' = 'generic_in_memory'); USE CATALOG Mine; CREATE DATABASE Db; USE Db;",
    /(OK\n){4}/,
  );
  await enter(
    `CREATE TABLE staff (name STRING, job STRING, pay BIGINT, ts TIMESTAMP(3), WATERMARK FOR ts AS ts - INTERVAL '1' SECOND)
      WITH ('connector' = 'filesystem', 'path' = 'file://${cwd}/staff', 'format' = 'csv', 'csv.ignore-parse-errors' = 'true');`,
    ok,
  );
  await enter(
    `INSERT INTO staff SELECT name, job, pay, TO_TIMESTAMP(ts, 'yyyy-MM-dd HH:mm') FROM (VALUES
      ('Eve', 'cook', 10, '2027-01-01 10:00'), ('Max', 'cook', 20, '2027-01-01 10:00')) AS t(name, job, pay, ts);`,
    /Job ID: \w{32}\nJob \w+ finished: 2 rows read, 2 written/,
  );
  await enter('SELECT COUNT(*) FROM Mine.Db.staff;', /\| +2 \|/);
  await enter(
    "CREATE TABLE pay (job STRING, pay BIGINT) WITH ('connector' = 'filesystem', 'path' = 'pay', 'format' = 'csv');",
    ok,
  );
  await enter(
    "INSERT INTO pay SELECT job, AVG(pay) FROM staff GROUP BY job, TUMBLE(ts, INTERVAL '1' MINUTE);",
    '1 written',
  );

  await enter(
    "SET 'execution.runtime-mode' = 'streaming'; SELECT * FROM pay;",
    /\| \+I \| {27}cook \| {19}15 \|\n.*\nReceived a total of 1 row/,
  );
  await enter(
    "SET 'sql-client.execution.result-mode' = 'changelog'; SELECT COUNT(*) FROM staff;",
    /\+I.* 1 \|\n.*-U.* 1 \|\n.*\+U.* 2 \|/,
  );
  await enter(
    "SET 'sql-client.execution.result-mode' = 'table'; SELECT name FROM staff ORDER BY ts;",
    /Eve\nMax\n2 rows in/,
  );

  await enter(
    "CREATE TABLE ticks (id INT, info VARCHAR) WITH ('connector' = 'datagen', 'rows-per-second' = '10');",
    ok,
  );
  await enter(
    'CREATE VIEW totals AS SELECT COUNT(*) AS total FROM ticks; SELECT * FROM totals;',
    /─\n +\d\d\n1 row after/,
  );
  expect(screen().match(/─+/g)).toHaveLength(1);
  press('q');
  await sees(/1 row, stopped after.*\nfreshet>$/);
  await enter('SELECT * FROM ticks;', 'Ctrl-C or q');
  press('C-c');
  await sees(/stopped after.*\nfreshet>$/);

  await enter(
    "SET 'pipeline.name' = 'mine'; SET 'restart-strategy.type' = 'fixed-delay'; SET 'table.dml-sync' = 'false';",
    /(OK\n){3}/,
  );
  await enter(`CREATE FUNCTION mask AS '${projectRoot}examples/card-functions.ts#maskCard';`, ok);
  await enter("CREATE TABLE shown WITH ('connector' = 'print') AS SELECT mask('1234') AS card;", '+I[**34]');
  await enter("CREATE TABLE bin WITH ('connector' = 'blackhole') AS SELECT * FROM ticks;", 'Job ID');
  await enter('SHOW JOBS;', /mine +RUNNING/);
  await enter(`STOP JOB '${/(\w{32}) +mine +RUNNING/.exec(screen())[1]}' WITH SAVEPOINT;`, 'savepoints/savepoint-');
  await enter('QUIT', 'left with 0');
});

test('editing, completion, history, help and a catalog that outlives the client', async () => {
  const cwd = scratchFolder({
    'guests.json': '{"guest_name": "山田太郎", "n": 1}\n{"guest_name": "\\u001b[2J\\u009b", "n": 22}\n',
  });
  const { enter, sees, press, type, screen, tmux } = await openClient(cwd, '--catalog tables');
  await enter(
    "SELECT * FROM 'guests.json';",
    'guest_name        n\n───────────────  ──\n山田太郎          1\n\\u001b[2J\\u009b  22\n',
  );
  await enter("DESCRIBE 'guests.json';", 'CREATE TABLE `guests`');
  tmux('set-buffer', `${/CREATE[^;]*/.exec(screen())[0].replaceAll('\n  ', '\n\t')}\\;`);
  tmux('paste-buffer', '-p');
  press('Enter');
  await sees(ok);

  press('C-l', 'sel', 'Tab', ' upp', 'Tab', '(gue', 'Tab');
  await sees(/SELECT UPPER\(guest\nguest_name +guests/);
  press('_', 'Tab', ')', 'Enter', 'FROM g', 'Tab', 'Up', 'End', ' AS loud', 'Down', 'End');
  await sees(/^freshet> SELECT UPPER\(guest_name\) AS loud\n {6}-> FROM guests$/);
  expect(screen('-e')).toContain('\x1b[34mUPPER');
  type(' LIMIT 1;');
  press('Enter');
  await sees(/loud\n─+\n山田太郎\n1 row/);

  await enter('SELECT nope FROM guests;', /Error: .*nope.*\^{4}/s);
  await enter('help upper', 'UPPER(');
  await enter('HELP', 'SHOW JOBS');
  await enter("SET 'my.password' = 'hunter2';", ok);
  press('unfinished', 'C-c', 'C-d');
  await sees('left with 0');
  expect(readFileSync(join(cwd, 'history'), 'utf8')).not.toContain('hunter2');

  const next = await openClient(cwd, '--catalog tables');
  next.press('Up');
  await next.sees(/> HELP$/);
  next.press('C-c', 'loud', 'C-r', 'Enter');
  await next.sees('山田太郎');
});
