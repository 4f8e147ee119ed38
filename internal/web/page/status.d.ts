// The parts of /api/status that the page reads.
export interface Status {
  slots: number;
  slot_us: number;
  policy: string;
  score: number | null;
  score_unit: string;
  fairness: number | null;
  notes: string[];
  paused: boolean;
  links: { name: string; weight: number; rate_bps: number; power_mw: number; duty: number; loss: number; longest_gap_ms: number; p99_delay_ms?: number; packets?: Packets }[];
  promises: { name: string; limit: number; achieved: number; state: string; unit: string; at_least: boolean; suspended?: boolean; most?: number; window_s?: number; worst_window?: number }[];
  certificate?: { why_not?: string; leaves_out?: string[]; gap: number | null };
  timing: { missed_slots: number } & Partial<Record<"wake_us" | "poll_us" | "decide_us" | "push_us", { p50: number; p99: number; max: number }>>;
  radios: { address: string; name: string; in_service: boolean; missed_reports: number; outages: number }[];
  nodes?: { name: string; device: string; in_service: boolean; faults: Record<string, number> }[];
  cell?: {
    site: string;
    name: string;
    connected: boolean;
    shares: { name: string; unit: string; total: number; share: number }[];
    neighbours: { name: string; present: boolean; lent: number[] }[];
  };
  events?: { slot: number; text: string }[];
}

interface Packets {
  offered: number;
  delivered: number;
  dropped: Record<string, number>;
}

// The parts of /api/history that the page reads.
export interface History {
  step_s: number;
  from: number;
  links: ({ name: string } & Record<"rate_bps" | "power_mw" | "snr_db" | "chosen_rate_bps" | "delay_ms", (number | null)[]>)[];
}
