/** What every stage of the planner is told. */
import { type Settings, ZONE_OPTION } from '../../core/settings.js';
import type { TargetName } from '../../plan/physical.js';
import { TARGETS, type Target } from './target.js';

export const STRATEGY_OPTION = 'table.optimizer.non-deterministic-update.strategy';

export interface Planning {
  readonly target: Target;
  readonly settings: Settings;
  readonly batch: boolean;
  readonly zone: string;
  readonly strategy: 'IGNORE' | 'TRY_RESOLVE' | 'RESOLVE';
  /** True if every non-deterministic update is to be repaired. */
  readonly repairs: boolean;
}

export function planningFor(name: TargetName, settings: Settings): Planning {
  const target = TARGETS[name];
  const batch = settings.choice('execution.runtime-mode', ['streaming', 'batch', 'automatic']) === 'batch';
  const chosen = settings.choice(STRATEGY_OPTION, ['IGNORE', 'TRY_RESOLVE', 'RESOLVE']) ?? 'RESOLVE';
  const strategy = chosen === 'RESOLVE' && !target.resolves ? 'IGNORE' : chosen;
  const zone = settings.text(ZONE_OPTION) ?? 'UTC';
  return { target, settings, batch, zone, strategy, repairs: target.resolves && strategy !== 'IGNORE' && !batch };
}
