// The run page: live progress while the run is active.
const POLL_MS = 1000;

async function follow(progress) {
  const stage = document.getElementById("stage");
  try {
    const response = await fetch(progress.dataset.url, { headers: { Accept: "application/json" }, signal: AbortSignal.timeout(15000) });
    if ([401, 403, 404].includes(response.status)) return location.reload();
    if (!response.ok) throw new Error(response.statusText);
    const run = await response.json();
    if (run.finished_at) return location.replace(location.pathname);
    const state = document.getElementById("state");
    state.textContent = run.state;
    state.className = `badge ${run.state}`;
    stage.textContent = run.stage || "Waiting for a worker";
    progress.querySelector("progress").value = run.progress;
    const log = document.getElementById("log-text");
    if (run.log && log.textContent !== run.log) {
      log.textContent = run.log;
      log.scrollTop = log.scrollHeight;
    }
  } catch {
    stage.textContent = "The server does not answer. Trying again…";
  }
  setTimeout(follow, POLL_MS, progress);
}

const progress = document.getElementById("progress");
if (progress) follow(progress);
