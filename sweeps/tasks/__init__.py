"""What a worker does: the stages of the task graph.

truth (scene) ──────┐                            ┌─ limit (scene, k, some R)
forward (scene, k) ─┼─ phased (scene, k) ────────┤
                    └─ reference (scene, k, L) ──┴─ image (a batch of cells)
"""
