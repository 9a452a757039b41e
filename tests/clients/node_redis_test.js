import assert from 'node:assert/strict';
import { test } from 'node:test';

import { BasicClientSideCache, WatchError, createClient } from 'redis';

import { address, until } from './support.js';

async function connect(t, options) {
  const client = await createClient({ socket: address, ...options }).connect();
  t.after(() => client.destroy());
  return client;
}

test('a cached read is invalidated by every kind of change', async (t) => {
  const cache = new BasicClientSideCache();
  const [reader, writer] = [await connect(t, { RESP: 3, clientSideCache: cache }), await connect(t)];
  async function changesTo(value, change) {
    const before = await reader.get('price');
    const hits = cache.stats().hitCount;
    assert.equal(await reader.get('price'), before);
    assert.equal(cache.stats().hitCount, hits + 1);
    await change();
    await until(async () => (await reader.get('price')) === value, `the price ${value}`);
  }
  await changesTo('1', () => writer.set('price', '1'));
  await changesTo('2', () => reader.incr('price'));
  await changesTo('3', () => writer.eval("redis.call('INCR', 'price')"));
  await changesTo(null, () => writer.pExpire('price', 20));
  await changesTo('4', () => writer.set('price', '4'));
  await changesTo(null, () => writer.flushAll());
});

for (const RESP of [2, 3]) {
  test(`data, transactions and functions in RESP${RESP}`, async (t) => {
    const [client, other] = [await connect(t, { RESP, name: 'shop' }), await connect(t, { RESP })];
    await client.flushAll();
    const { name, resp } = await client.clientInfo();
    assert.deepEqual([name, resp], ['shop', RESP]);
    await client.hSet('user', { name: 'Ada', visits: 1 });
    await client.zAdd('rank', { value: 'Ada', score: 1.5 });
    const [user, rank] = await client.multi().hGetAll('user').zRangeWithScores('rank', 0, -1).exec();
    assert.deepEqual([{ ...user }, rank], [{ name: 'Ada', visits: '1' }, [{ value: 'Ada', score: 1.5 }]]);

    await client.watch('user');
    await other.hIncrBy('user', 'visits', 1);
    await assert.rejects(client.multi().del('user').exec(), WatchError);

    const code = "redis.register_function('visits', function(keys) return redis.call('HGET', keys[1], 'visits') end)";
    await client.functionLoad(`#!lua name=shop\n${code}`, { REPLACE: true });
    assert.equal(await client.fCall('visits', { keys: ['user'] }), '2');
    assert.equal((await client.functionList())[0].functions[0].name, 'visits');
  });

  test(`a consumer group in RESP${RESP}`, async (t) => {
    const [consumer, producer] = [await connect(t, { RESP }), await connect(t, { RESP })];
    const key = `orders${RESP}`;
    await producer.xGroupCreate(key, 'packers', '$', { MKSTREAM: true });
    const reading = consumer.xReadGroup('packers', 'one', { key, id: '>' }, { BLOCK: 0 });
    const id = await producer.xAdd(key, '*', { item: 'rope' });
    assert.equal((await reading)[0].messages[0].message.item, 'rope');
    assert.equal((await producer.xPending(key, 'packers')).pending, 1);
    assert.equal(await consumer.xAck(key, 'packers', id), 1);
  });
}

test('in RESP3 commands run while subscribed', async (t) => {
  const client = await connect(t, { RESP: 3 });
  const heard = [];
  await client.subscribe('news', (message) => heard.push(message));
  assert.equal(await client.publish('news', 'calm'), 1);
  assert.equal(await client.incr('while-subscribed'), 1);
  assert.deepEqual(heard, ['calm']);
});

for (const RESP of [2, 3]) {
  test(`JSON documents and Bloom filters work in RESP${RESP}`, async (t) => {
    const client = await connect(t, { RESP });
    const { json, bf } = client;
    await client.del(['doc', 'seen']);
    await json.mSet([{ key: 'doc', path: '$', value: { name: 'Zoë', n: 1, list: [1], gone: true } }]);
    await json.merge('doc', '$', { gone: null, more: { n: 2.5 } });
    assert.deepEqual(await json.numIncrBy('doc', '$..n', 1), [2, 3.5]);
    assert.deepEqual(await json.arrAppend('doc', '$.list', 'x', [2]), [3]);
    assert.deepEqual(await json.arrPop('doc', { path: '$.list' }), [[2]]);
    assert.deepEqual(await json.type('doc', { path: '$.list' }), ['array']);
    assert.deepEqual(await json.get('doc'), { name: 'Zoë', n: 2, list: [1, 'x'], more: { n: 3.5 } });
    assert.deepEqual(await json.mGet(['doc', 'none'], '$.name'), [['Zoë'], null]);

    await bf.reserve('seen', 0.001, 50, { EXPANSION: 4 });
    assert.deepEqual(await bf.mAdd('seen', ['a', 'b', 'a']), [true, true, false]);
    assert.equal(await bf.exists('seen', 'c'), false);
    assert.equal(await bf.card('seen'), 2);
    assert.equal((await bf.info('seen'))['Expansion rate'], 4);
  });
}
