//! The fastest base64 engine that this machine has.

use std::sync::LazyLock;

use base64::engine::{DecodePaddingMode, GeneralPurposeConfig};

/// Padding is dealt with before the engine sees the text, and text that was cut off may
/// end in spare bits.
const CONFIG: GeneralPurposeConfig = GeneralPurposeConfig::new()
    .with_decode_padding_mode(DecodePaddingMode::RequireNone)
    .with_decode_allow_trailing_bits(true);

std::cfg_select! {
    any(target_arch = "x86_64", all(target_arch = "aarch64", target_feature = "neon")) => {
        use base64::engine::Simd;
        pub(super) static ENGINE: LazyLock<Simd> = LazyLock::new(|| Simd::standard(CONFIG));
    }
    _ => {
        use base64::engine::GeneralPurpose;
        pub(super) static ENGINE: LazyLock<GeneralPurpose> =
            LazyLock::new(|| GeneralPurpose::new(&base64::alphabet::STANDARD, CONFIG));
    }
}
