// One client's steady work on a cluster, for cluster.py, which describes the lines on standard input and output.
import assert from 'node:assert/strict';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';

import { Queue, Worker } from 'bullmq';
import { Cluster } from 'ioredis';
import { createCluster } from 'redis';

import { until } from './support.js';

const name = process.argv[2];
const nodes = process.env.FERRY_PORTS.split(' ').map((port) => ({ host: '127.0.0.1', port: Number(port) }));
const tags = process.env.FERRY_TAGS.split(' ');
const ignore = () => {};
let mayLose = false;

function counting(increment) {
  let count = 0;
  return async () => {
    count++;
    const replies = await Promise.all(tags.map((tag) => increment(`{${tag}}${name}`)));
    if (!mayLose) assert.deepEqual(replies, tags.map(() => count));
  };
}

const loads = {
  async ioredis() {
    const cluster = new Cluster(nodes).on('error', ignore);
    return counting((key) => cluster.incr(key));
  },

  async 'node-redis'() {
    const cluster = createCluster({ RESP: 3, rootNodes: nodes.map((socket) => ({ socket })) }).on('error', ignore);
    await cluster.connect();
    return counting((key) => cluster.incr(key));
  },

  async bullmq() {
    const connection = new Cluster(nodes, { maxRedirections: 200 }).on('error', ignore);
    const options = { connection, prefix: `{${tags[0]}}` };
    const queue = new Queue('jobs', options).on('error', ignore);
    const done = new Set();
    // If a wait for jobs runs out while the cluster is down, BullMQ's worker can hang for good, on Redis too.
    new Worker('jobs', async (job) => void done.add(job.data), { ...options, drainDelay: 60 }).on('error', ignore);
    let count = 0;
    return async () => {
      const number = ++count;
      await queue.add('job', number, { removeOnComplete: 20 });
      if (mayLose) await sleep(200);
      await until(() => done.has(number) || mayLose, `job ${number}`);
      assert(done.has(number));
    };
  },
};

createInterface({ input: process.stdin })
  .on('line', () => {
    mayLose = true;
    console.log('warned');
  })
  .on('close', () => process.exit(0));

// A request to a dead node can stay unanswered for good, as node-redis keeps it for the next connection.
const giveUp = async () => Promise.reject(new Error(await sleep(2000, 'no answer')));
const round = await loads[name]();
for (;;) {
  try {
    await (mayLose ? Promise.race([round(), giveUp()]) : round());
    console.log('round');
  } catch (error) {
    if (!mayLose) throw error;
  }
  await sleep(5);
}
