from fir2hw.blocks.base import Block


def _block_as_html(block: Block) -> str:
    from fir2hw.pipeline.notebook import block_fragment

    return block_fragment(block)


# Every block reaches a user through this package, so this is where a notebook learns how to show one.
Block.as_html = _block_as_html
