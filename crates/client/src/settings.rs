//! Requests about what a customer sets up: policies, default channels, origin strategies, keys and
//! roles.

use reqwest::Method;
use serde::de::DeserializeOwned;
use vitrine_domain::urls::encode;
use vitrine_wire::Resource;
use vitrine_wire::access::Role;
use vitrine_wire::configuration::{CustomerOriginStrategy, OriginStrategyInput};
use vitrine_wire::customer::Key;
use vitrine_wire::policy::{
    DefaultDeliveryChannel, DefaultDeliveryChannelInput, DeliveryChannelPolicy, PolicyInput,
};

use crate::client::Client;
use crate::error::Result;

/// A list from which [`Client::delete_setting`] can delete a member.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SettingsList {
    ThumbnailPolicies,
    TranscodingPolicies,
    DefaultChannels,
    OriginStrategies,
    Keys,
}

impl SettingsList {
    const ALL: [Self; 5] = [
        Self::ThumbnailPolicies,
        Self::TranscodingPolicies,
        Self::DefaultChannels,
        Self::OriginStrategies,
        Self::Keys,
    ];

    /// Below the customer, with no slash in front.
    pub fn path(self) -> &'static str {
        match self {
            Self::ThumbnailPolicies => "deliveryChannelPolicies/thumbs",
            Self::TranscodingPolicies => "deliveryChannelPolicies/iiif-av",
            Self::DefaultChannels => "defaultDeliveryChannels",
            Self::OriginStrategies => "originStrategies",
            Self::Keys => "keys",
        }
    }

    pub fn from_path(path: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|list| list.path() == path)
    }
}

impl Client {
    async fn settings<T: DeserializeOwned>(&self, list: SettingsList) -> Result<Vec<Resource<T>>> {
        self.read_every_page(&format!("/{}", list.path())).await
    }

    pub async fn delete_setting(&self, list: SettingsList, id: &str) -> Result<()> {
        self.delete(&format!("/{}/{}", list.path(), encode(id))).await
    }

    pub async fn thumbnail_policies(&self) -> Result<Vec<Resource<DeliveryChannelPolicy>>> {
        self.settings(SettingsList::ThumbnailPolicies).await
    }

    pub async fn transcoding_policies(&self) -> Result<Vec<Resource<DeliveryChannelPolicy>>> {
        self.settings(SettingsList::TranscodingPolicies).await
    }

    /// Creates the policy, or replaces the one of that name.
    pub async fn save_policy(&self, channel: &str, name: &str, input: &PolicyInput) -> Result<()> {
        let path = format!("/deliveryChannelPolicies/{}/{}", encode(channel), encode(name));
        self.send_input(Method::PUT, &path, input).await?;
        Ok(())
    }

    pub async fn default_channels(&self) -> Result<Vec<Resource<DefaultDeliveryChannel>>> {
        self.settings(SettingsList::DefaultChannels).await
    }

    pub async fn add_default_channel(&self, input: &DefaultDeliveryChannelInput) -> Result<()> {
        self.send_input(Method::POST, "/defaultDeliveryChannels", input).await?;
        Ok(())
    }

    pub async fn origin_strategies(&self) -> Result<Vec<Resource<CustomerOriginStrategy>>> {
        self.settings(SettingsList::OriginStrategies).await
    }

    pub async fn add_origin_strategy(&self, input: &OriginStrategyInput) -> Result<()> {
        self.send_input(Method::POST, "/originStrategies", input).await?;
        Ok(())
    }

    pub async fn keys(&self) -> Result<Vec<Resource<Key>>> {
        self.settings(SettingsList::Keys).await
    }

    /// This is the only answer that has the key's secret.
    pub async fn create_key(&self) -> Result<Key> {
        self.send_input(Method::POST, "/keys", &()).await?.json()
    }

    pub async fn roles(&self) -> Result<Vec<Resource<Role>>> {
        self.read_every_page("/roles").await
    }
}
