import type { Reading } from '../../core/artifacts/accesses.js'
import { fingerprintOf } from '../../core/artifacts/fingerprint.js'
import { itemAt } from '../../core/artifacts/items.js'
import { type ArtifactState, entriesOf, lookUp } from '../../core/artifacts/state.js'
import type { TaskArtifacts } from '../../core/artifacts/task-artifacts.js'
import { REMOVED, type Ref } from '../../core/artifacts/values.js'
import type { AttemptRequest, RequestFrame } from '../../core/attempt/executor.js'
import { repeatsBefore } from './repeats.js'

const MAX_KNOWN = 4096

/** The shards of a foreach often read the same large value. */
const known = new Map<Ref, string>()

/** The fingerprint of what a reading would give now. */
export function fingerprintReading(reading: Reading, request: AttemptRequest, artifacts: TaskArtifacts): string {
  const { values, run } = artifacts
  const { join } = request
  const kind = reading.split(':', 1)[0]!
  const name = reading.slice(kind.length + 1)

  const foreachs = request.frames.filter(({ list }) => list !== undefined)
  const innermost = request.frames.at(-1)
  const inputs = join?.inputs ?? []
  const states = () => (join && inputs.length === 0 ? [join.split] : inputs.map(({ state }) => state))

  const ofRef = (ref: Ref | undefined) => {
    if (ref === undefined || ref === REMOVED) return 'absent'
    if (known.size >= MAX_KNOWN) known.clear()
    if (!known.has(ref)) known.set(ref, fingerprintOf(values.get(ref, 'comparable')))

    return known.get(ref)!
  }
  const ofItem = (frame?: RequestFrame) => ofRef(frame && itemAt(frame.items!, frame.index, values))
  const ofHeld = (state?: ArtifactState) => ofRef(run.parameterRefs.get(name) ?? (state && lookUp(state, name)))
  const namesIn = (state: ArtifactState) => entriesOf(state).map(([held]) => held)

  const answers: Record<string, () => unknown> = {
    artifact: () => ofRef(artifacts.currentRef(name)),
    artifactNames: () => artifacts.held().sort(),
    inputs: () => states().map(ofHeld),
    inputNames: () => [[...run.parameterRefs.keys()], ...states().map((state) => namesIn(state).sort())],
    inputItems: () => inputs.map((_, index) => ofRef(join?.items && itemAt(join.items, index, values))),
    inputSteps: () => inputs.map(({ step }) => step),
    split: () => ofHeld(join?.split),
    item: () => ofItem(foreachs.findLast(({ list }) => list === name)),
    input: () => (innermost && innermost.list === undefined ? innermost.index : ofItem(innermost)),
    index: () => innermost?.index,
    repeats: () => foreachs.map(({ items, index }) => repeatsBefore(items!, index, values)),
    foreachStack: () => foreachs.map((frame) => [frame.index, frame.count, ofItem(frame)]),
  }

  return fingerprintOf(answers[kind]!())
}
