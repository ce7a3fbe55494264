// Whether what the page shows is current, in words.

import { badge, span } from "../dom.js";
import { duration } from "../format.js";

export function connectionProblem({ connected, overview }) {
  if (connected === false)
    return "No connection to the dashboard's server. What you see is old. Retrying…";
  if (overview.live && !overview.broker)
    return "No connection to the MQTT broker. What you see is old. Retrying…";
  return null;
}

export function instrumentProblem({ connected, instrument, summary }) {
  if (!connected) return null;
  if (!summary) return `No instrument named ${instrument} has been heard on this broker.`;
  if (summary.offline)
    return `${instrument} is offline: its daemon has stopped. What you see is old.`;
  if (summary.stale_s)
    return `No data from ${instrument} for ${duration(summary.stale_s)}. What you see is old.`;
  return null;
}

export function stateBadge(summary, isCutOff) {
  if (isCutOff || !summary) return badge("bad", "Unknown");
  if (summary.offline) return badge("bad", "Offline");
  if (summary.stale_s) return badge("bad", "No data");
  return summary.running ? badge("good", "Running") : badge("soft", "Waiting for injection");
}

export function outcomeBadge(outcome) {
  if (!outcome) return badge("soft", "in progress");
  return badge(outcome === "complete" ? "good" : "warn", outcome);
}

export const editedBadge = () => span("badge edited", "✎ edited");
