"""What a worker does: the stages of the task graph.

truth (scene) ─────────────────────────────────┐
forward (scene, k) ─┬─ reference (scene, k, L) ─┼─ image (a batch of cells)
                    └─ limit (scene, k, some R) ┘
"""
