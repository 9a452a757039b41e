import assert from 'node:assert/strict';
import { test } from 'node:test';

import { Annotation, Command, END, START, StateGraph, emptyCheckpoint, interrupt } from '@langchain/langgraph';
import { RedisSaver } from '@langchain/langgraph-checkpoint-redis';
import { ShallowRedisSaver } from '@langchain/langgraph-checkpoint-redis/shallow';
import { RedisStore } from '@langchain/langgraph-checkpoint-redis/store';

import { embeddings, url } from './support.js';

function graphOn(checkpointer) {
  const State = Annotation.Root({ log: Annotation({ reducer: (a, b) => a.concat(b), default: () => [] }) });
  return new StateGraph(State)
    .addNode('draft', () => ({ log: ['draft'] }))
    .addNode('review', () => ({ log: [interrupt('approve?')] }))
    .addEdge(START, 'draft')
    .addEdge('draft', 'review')
    .addEdge('review', END)
    .compile({ checkpointer });
}

test('a graph is interrupted, and resumed through another saver', async (t) => {
  const savers = [await RedisSaver.fromUrl(url), await RedisSaver.fromUrl(url)];
  t.after(() => Promise.all(savers.map((saver) => saver.end())));
  const config = { configurable: { thread_id: '1f0e-77aa' } };
  await graphOn(savers[0]).invoke({ log: ['other'] }, { configurable: { thread_id: 'other' } });
  await graphOn(savers[0]).invoke({ log: ['start'] }, config);
  const graph = graphOn(savers[1]);
  assert.deepEqual((await graph.getState(config)).next, ['review']);
  assert.deepEqual((await graph.invoke(new Command({ resume: 'yes' }), config)).log, ['start', 'draft', 'yes']);
  const history = [];
  for await (const state of graph.getStateHistory(config)) history.push(state.metadata.step);
  assert.deepEqual(history.sort((a, b) => b - a), [2, 1, 0, -1]);
  await savers[0].deleteThread(config.configurable.thread_id);
  assert.equal(await savers[0].getTuple(config), undefined);
});

// Not through a graph: this saver's put() and putWrites() overwrite each other when a graph runs them at once.
test('a shallow saver keeps, and finds, only the latest checkpoint of a thread', async (t) => {
  const saver = await ShallowRedisSaver.fromUrl(url);
  t.after(() => saver.end());
  for (const step of [71, 72]) {
    await saver.put({ configurable: { thread_id: 'shallow' } }, emptyCheckpoint(), { source: 'loop', step, parents: {} }, {});
  }
  const found = [];
  for (const step of [71, 72]) {
    for await (const tuple of saver.list({}, { filter: { source: 'loop', step } })) found.push(tuple.metadata.step);
  }
  assert.deepEqual(found, [72]);
});

test('a store finds memories by key, namespace and meaning', async (t) => {
  const store = await RedisStore.fromConnString(url, { index: { dims: 4, embed: embeddings, distanceType: 'cosine' } });
  t.after(() => store.close());
  await store.put(['users', 'ann'], 'pet-1', { text: 'dog' });
  await store.put(['users', 'ann'], 'pet-1', { text: 'cat' });
  await store.put(['users', 'bob'], 'pet-2', { text: 'fish' });
  await store.put(['shops'], 'stock', { text: 'fish fish' });
  assert.deepEqual((await store.get(['users', 'ann'], 'pet-1')).value, { text: 'cat' });
  assert.deepEqual((await store.search(['users'])).map((item) => item.key).sort(), ['pet-1', 'pet-2']);
  assert.deepEqual((await store.search(['users'], { query: 'fish', limit: 1 })).map((item) => item.key), ['pet-2']);
  assert.equal((await store.listNamespaces({ prefix: ['users'] })).length, 2);
  await store.delete(['users', 'ann'], 'pet-1');
  assert.equal(await store.get(['users', 'ann'], 'pet-1'), null);
});
