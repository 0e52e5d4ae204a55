from closecall.models import jit


def test_a_kernel_is_compiled_again_when_anything_that_it_inlines_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "_MODELS", tmp_path)
    (tmp_path / "caller.py").write_text("from closecall.models.middle import step\n")
    (tmp_path / "middle.py").write_text("from closecall.models import callee\n")

    def stamp_after(name, text):
        (tmp_path / name).write_text(text)
        jit._stamp.cache_clear()
        jit._source.cache_clear()
        return jit._stamp(tmp_path / "caller.py")

    first = stamp_after("callee.py", "SCALE = 1\n")
    assert stamp_after("unrelated.py", "SCALE = 2\n") == first
    assert stamp_after("callee.py", "SCALE = 2\n") != first
