// What the gateway sends. docs/monitoring.md describes State.

interface TimeWindow { start_us: number; length_us: number }

interface Schedule {
  frame: number; starts_in_us: number; length_us: number;
  beacon?: TimeWindow; reports?: TimeWindow; wpt: TimeWindow; results?: TimeWindow;
  paused: boolean; waking: boolean; missed: boolean;
  rate: number; bound: number; local_rate?: number; offload_rate?: number;
  status: "optimal" | "feasible" | "capped" | "deadline"; solve_ns: number;
}

type Mode = "offload" | "local" | "sleep";

interface Device {
  id: string; link: string; state: "online" | "offline"; mode: Mode; weight: number;
  gain: number; gain_age_s?: number; bits: number; slot?: TimeWindow;
  stored_j?: number; capacity_j?: number; harvest_w?: number;
  planned_bits: number; done_bits: number; brownouts: number; why: string;
}

interface State {
  unix_us: number;
  gateway: { id: string; boot: number; version: string; model: string; method: string; objective: string; label: string; emulated: boolean; uptime_s: number };
  running: boolean; paused: boolean; trip: string; plan_error: string;
  frames: number; missed: number; overruns: number;
  transmitter: { on: boolean; on_s: number; radiated_j: number; trips: number } | null;
  broker: { connected: boolean; reconnects: number };
  tasks: { done: number; failed: number; waiting: number; running: number; workers: number };
  journal: { frames: number; lost_frames: number; lost_events: number; bytes: number; fault: string } | null;
  drops: { source: string; reason: string; count: number }[];
  joining: { open: boolean; until_unix_us?: number; device?: string; candidates: { id: string; link: string; heard_unix_us: number }[] };
  schedule: Schedule | null;
  devices: Device[];
  events: { unix_us: number; text: string; fault?: boolean }[];
}

type Column = (number | null)[];

interface Past {
  age_s: number[]; planned_bits: number[]; done_bits: number[];
  rate: Column; bound: Column; local_rate: Column; offload_rate: Column; duty: Column; gain_db: Column;
}

interface Spot { id: string; x: number; y: number; present: boolean }

interface FloorPlan { width: number; depth: number; antenna_x: number; antenna_y: number; movable: boolean; spots: Spot[] }
