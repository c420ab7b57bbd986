// What a real control plane does too rarely, or too slowly, for the tests in test/cluster.
import { expect } from 'vitest'
import { interferenceIn, isOver, type JobState, silentEndOf } from '../../../plugins/kubernetes/diagnosis.js'
import { leaseMsIn } from '../../../plugins/remote/attempts/lease.js'
import { test } from '../../project.js'

const refused = (refusal: string): JobState => ({ job: {}, refusal })
const waiting = (reason: string, message: string) =>
  ({
    job: {},
    pod: { status: { containerStatuses: [{ name: 'step', state: { waiting: { reason, message } } }] } },
  }) as JobState

test.for([
  refused('Operation cannot be fulfilled on resourcequotas "cpu": the object has been modified'),
  refused('Internal error occurred: failed calling webhook "mesh": context deadline exceeded'),
  refused('pods "x" is forbidden: status unknown for quota: cpu'),
  waiting('CreateContainerConfigError', 'failed to sync secret cache: timed out waiting for the condition'),
  waiting('ImagePullBackOff', 'Back-off pulling image "mine"'),
  waiting('ImagePullBackOff', 'Back-off pulling image "invalid-rows": ErrImagePull: pull QPS exceeded'),
])('a fault that may pass is waited for, but not for ever: %#', (seen) => {
  expect([isOver(seen), isOver({ ...seen, troubledMs: 301_000 })]).toEqual([false, true])
})

test.for([
  refused('admission webhook "policy" denied the request'),
  waiting('ErrImagePull', 'pull access denied, repository does not exist'),
  waiting('InvalidImageName', 'could not parse the name'),
  waiting('ErrImageNeverPull', 'the image is not present'),
])('a fault that lasts ends the wait at once: %#', (seen) => {
  expect(isOver(seen)).toBe(true)
})

const failed = (status: object) => ({ job: {}, pod: { status: { phase: 'Failed', ...status } } }) as JobState
const errorOf = (seen: JobState) => interferenceIn(seen, { timedOut: expect.unreachable }) ?? silentEndOf(seen)

test.for([
  ['OutOfcpu', 'PodError', 'took its room (cpu)'],
  ['OutOfmemory', 'PodError', 'took its room (memory)'],
  ['OutOfpods', 'PodError', 'took its room (pods)'],
  ['OutOfnvidia.com/gpu', 'PodError', 'took its room (nvidia.com/gpu)'],
  ['NodeAffinity', 'PodError', 'rejected the pod (NodeAffinity)'],
  ['UnexpectedAdmissionError', 'PodError', 'rejected the pod (UnexpectedAdmissionError)'],
  ['NodeShutdown', 'EvictedError', 'evicted'],
  ['Preempting', 'EvictedError', 'evicted'],
])('a pod that its node failed as %s is not blamed on its image', ([reason, name, words]) => {
  const error = errorOf(failed({ reason, message: 'what the node said' }))

  expect(error).toMatchObject({ name, message: expect.stringContaining(words) })
  expect(error.message).toContain('what the node said')
  expect(error.message).not.toContain('image')
})

test('the image is suspected of an exit code, and not of a signal', () => {
  const exited = (exitCode: number) =>
    failed({ containerStatuses: [{ name: 'step', state: { terminated: { exitCode } } }] })

  expect([127, 128, 137].map((code) => errorOf(exited(code)).message.includes('image'))).toEqual([true, true, false])
})

test('a lease is five minutes unless set, and never too short to renew', () => {
  expect(leaseMsIn({})).toBe(300_000)
  for (const text of ['soon', '0']) expect(() => leaseMsIn({ TAPFLOW_ATTEMPT_LEASE: text })).toThrow('not a duration')
})
