// Submit with one XADD from Node.js, and read the answer from a reply stream.
// It speaks Redis's protocol itself so as to need no package; any Redis client does the same.
//
//   REDIS_URL=redis://default:password@host:6379/0 node stream_producer.mjs

import { randomUUID } from "node:crypto";
import { connect } from "node:net";
import { createInterface } from "node:readline";

const url = new URL(process.env.REDIS_URL);
const socket = connect(Number(url.port || 6379), url.hostname);
const lines = createInterface({ input: socket, crlfDelay: Infinity })[Symbol.asyncIterator]();

// Records are JSON without line breaks, so here a bulk string is always one line.
async function reply() {
  const { value: line, done } = await lines.next();
  if (done || line[0] === "-") throw new Error(line ?? "Redis closed the connection");
  if (line.slice(1) === "-1") return null;
  if (line[0] === "$") return (await lines.next()).value;
  if (line[0] !== "*") return line.slice(1);
  const items = [];
  while (items.length < Number(line.slice(1))) items.push(await reply());
  return items;
}

function call(...words) {
  socket.write(`*${words.length}\r\n` + words.map((word) => `$${Buffer.byteLength(word)}\r\n${word}\r\n`).join(""));
  return reply();
}

const id = `example-${randomUUID()}`;
const request = {
  request_id: id,
  reply_to: id,
  earliness_cost: 1,
  tardiness_cost: 4,
  due_date_cost: 2,
  k: 1,
  resource_budget: 121,
  jobs: [1, 1, 4, 9, 16],
};

if (url.password) await call("AUTH", decodeURIComponent(url.username) || "default", decodeURIComponent(url.password));
await call("SELECT", url.pathname.slice(1) || "0");
let answer = null;
// Until a record exists, only Redis holds the request. Sending it again under the same id is safe.
for (let tries = 0; !answer; tries++) {
  if (tries === 10) throw new Error("no answer; ask whoever runs the service for `duesolve status`");
  await call("XADD", "duesolve:requests", "*", "request", JSON.stringify(request));
  answer = await call("XREAD", "COUNT", "1", "BLOCK", "10000", "STREAMS", `duesolve:results:${id}`, "0");
}
socket.end();

const [[, [[, [, json]]]]] = answer;
const record = JSON.parse(json);
console.log(record.result ? `${record.status}: due ${record.result.due_date}` : record.errors);
