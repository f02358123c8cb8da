"""What is said of a job while it waits and runs."""

WATCH = """async ([spec, sightings]) => {
    const { progressLine } = await import("/static/views/job-progress.js");
    const id = Math.random();
    const lines = sightings.map(([seconds, step, steps, more]) => {
        performance.now = () => 1000 * seconds;
        return progressLine({ id, spec, status: "running", progress: { step, steps }, ...more });
    });
    delete performance.now;
    return lines;
}"""


def test_a_time_left_needs_a_steady_pace_and_the_bar_neither_falls_nor_fills(page):
    def watch(sightings, **spec):
        return page.evaluate(WATCH, [{"method": "pmmh"} | spec, sightings])

    steady = [[second, 10 * second, 1000] for second in range(1, 9)]
    lines = watch([[0, 0, None, {"status": "queued", "queue_position": 3}], [0, 0, None], *steady])
    assert lines[0] == {"text": "Waiting in the queue: 2 jobs ahead of it", "share": None}
    assert lines[1]["text"].startswith("Getting ready") and "left" not in lines[3]["text"]
    assert lines[-1] == {"text": "Estimating the parameters: 8%, about 2 minutes left", "share": 0.08}

    stalled, longer, nearly, whole = watch(
        [*steady, [30, 80, 1000], [31, 90, 2000], [60, 1999, 2000], [61, 2000, 2000]]
    )[-4:]
    assert "left" not in stalled["text"] and longer["share"] == 0.08
    assert [nearly, whole] == [{"text": "Finishing", "share": None}, {"text": "Summing up", "share": None}]

    *_, guessed, judged = watch([*steady, [9, 90, 400]], sweeps="auto")
    assert guessed == {"text": "Sampling until the chains agree", "share": None}
    assert judged == {"text": "Sampling until the chains agree: perhaps 30 seconds more", "share": None}
